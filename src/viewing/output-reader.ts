// Follows one output of a running application. It writes nothing, so it cannot hold the output up.
import { memoryOf } from '../data/copy-data.js';
import type { DataType } from '../data/data-type.js';
import { Instant } from '../os/clock.js';
import { blank } from '../ports/lone-ports.js';
import { INSTANT_WORDS, OUTPUT, STAMP } from '../ports/shared-ports.js';
import { readFence, ViewRing } from '../ports/view-ring.js';
import type { LiveOutput } from '../schedule/application/live-plan.js';

/** Where an output's last values can be read. */
export type ValueSource = Pick<ViewRing, 'count' | 'entries' | 'read'>;

/** The slots of a large output. The latest is not written again before two more values have been sent. */
class PoolSource implements ValueSource {
  readonly entries = 1;
  private readonly words: Int32Array;

  constructor(
    memory: ArrayBuffer,
    private readonly pool: NonNullable<LiveOutput['pool']>,
  ) {
    this.words = new Int32Array(memory);
  }

  get count(): number {
    return this.sequenceIn(this.latest);
  }

  read(count: number, value: Uint8Array, start: Instant): boolean {
    const { dataAt, slotBytes, timesAt } = this.pool;
    const slot = this.latest;
    if (slot === 0 || this.sequenceIn(slot) !== count) return false;
    value.set(new Uint8Array(this.words.buffer, dataAt + (slot - 1) * slotBytes, value.length));
    start.load(this.words, timesAt / 4 + INSTANT_WORDS * slot);
    readFence();
    return (this.count - count) >>> 0 <= 1;
  }

  private get latest(): number {
    const slot = Atomics.load(this.words, this.pool.at + OUTPUT.latest);
    return slot > 0 && slot <= this.pool.slots ? slot : 0;
  }

  private sequenceIn(slot: number): number {
    return Atomics.load(this.words, this.pool.at + OUTPUT.stamps + slot * STAMP.words + STAMP.sequence);
  }
}

export function sourceOf({ ring, pool }: LiveOutput, data: ArrayBuffer, live: ArrayBuffer): ValueSource | undefined {
  return ring ? new ViewRing(live, ring) : pool && new PoolSource(pool.isLive ? live : data, pool);
}

export interface Sample {
  /** The number that its output gave it. */
  sequence: number;
  /** The time of day, in nanoseconds. */
  time: bigint;
  /** Good until the next sample. */
  value: object;
}

export class OutputReader {
  /** Values that were sent since the first one that it has read, and were gone before it looked. */
  lost = 0;
  private readonly value: object;
  private readonly start = new Instant();
  private last: number;
  private hasRead = false;

  constructor(
    private readonly source: ValueSource,
    type: DataType,
    private readonly timeOfDay: (instant: Instant) => bigint,
  ) {
    this.value = blank({ type });
    this.last = source.count;
  }

  /** The values that have been sent since the last call. */
  *poll(): Generator<Sample> {
    const { source, value, start } = this;
    const count = source.count;
    const sent = Math.max(0, (count - this.last) | 0);
    const kept = Math.min(sent, source.entries);
    this.last = count;
    if (this.hasRead) this.lost += sent - kept;
    for (let back = kept - 1; back >= 0; back--) {
      const isWhole = source.read((count - back) | 0, memoryOf(value), start);
      this.hasRead ||= isWhole;
      if (isWhole) yield { sequence: (count - back) >>> 0, time: this.timeOfDay(start), value };
      else if (this.hasRead) this.lost++;
    }
  }
}
