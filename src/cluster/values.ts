// The two ends of a crossing. The outbox keeps the last values of an output, and the mirror repeats them in order into
// the same place on the other SoC, asking again for what it finds missing.
import type { Data, DataType } from '../nodes/data-type.js';
import type { FrameInfo } from '../nodes/instance.js';
import { INSTANT_WORDS, SharedInput, SharedOutput } from '../nodes/ports.js';
import { Instant } from '../os/clock.js';
import type { Crossing } from '../schedule/model.js';
import type { Content, ValuePart } from './messages.js';
import type { Timeline } from './timeline.js';

/** The answer to a request may be behind large values. */
const ASK_AGAIN_NS = 200e6;

export type Send = (content: Content, bytes?: Uint8Array) => void;

/** Ports handle values without looking into them, so here a value is its bytes. */
function viewsOf({ slots, dataAt, slotBytes, valueBytes, timesAt }: Crossing, memory: ArrayBuffer) {
  const bytes = Array.from({ length: slots }, (_, i) => new Uint8Array(memory, dataAt + i * slotBytes, valueBytes));
  const start = new Instant();
  return {
    words: new Int32Array(memory, 0, dataAt / 4),
    values: [new Uint8Array(), ...bytes] as unknown as Data<DataType>[],
    times: new Int32Array(memory, timesAt, INSTANT_WORDS * (slots + 1)),
    info: { epochIterations: 0, plannedStart: () => start } as FrameInfo,
  };
}

const bytesOf = ({ data }: SharedInput | SharedOutput): Uint8Array => data as unknown as Uint8Array;

type Kept = Pick<ValuePart, 'number' | 'count' | 'frame' | 'startNs'> & { bytes: Uint8Array };

export class Outbox {
  /** A frame waits for its values. */
  readonly isInEpoch: boolean;
  private kept: Kept[] = [];
  private sequence = 0;
  private readonly uplink: SharedInput;
  private readonly info: FrameInfo;

  constructor(
    readonly index: number,
    readonly crossing: Crossing,
    memory: ArrayBuffer,
    private readonly timeline: Timeline,
    private readonly send: Send,
    private readonly mostBytes: () => number,
  ) {
    const { words, values, times, info } = viewsOf(crossing, memory);
    this.uplink = new SharedInput(words, crossing.at, crossing.uplink, values, times);
    this.info = info;
    this.isInEpoch = crossing.connections.some(({ gives }) => gives === 'sameFrame' || gives === 'lastFrame');
  }

  get number(): number {
    return this.kept.at(-1)?.number ?? 0;
  }

  /** Sends what the output has got since the last call. */
  pump(): void {
    const { uplink, kept } = this;
    for (uplink.take(this.info); uplink.isFresh; uplink.take(this.info)) {
      const [number, count] = [this.number + 1, (kept.at(-1)?.count ?? 0) + ((uplink.sequence - this.sequence) | 0)];
      const oldest = kept.length >= Math.max(this.crossing.uplink.depth, 1) ? kept.shift() : undefined;
      const bytes = oldest?.bytes ?? new Uint8Array(this.crossing.valueBytes);
      bytes.set(bytesOf(uplink));
      this.sequence = uplink.sequence;
      kept.push({ number, count, frame: uplink.frame, startNs: uplink.start().since(this.timeline.origin), bytes });
      this.sendFrom(number);
    }
  }

  sendFrom(number: number): void {
    const partBytes = this.mostBytes();
    for (const { bytes, ...value } of this.kept.filter((each) => each.number >= number)) {
      const head = { type: 'value', crossing: this.index, oldest: this.kept[0].number, ...value } as const;
      for (let offset = 0; offset === 0 || offset < bytes.length; offset += partBytes)
        this.send({ ...head, offset }, bytes.subarray(offset, offset + partBytes));
    }
  }

  /** A master that was started again begins with the last value. */
  restart(): void {
    this.kept = this.kept.slice(-1).map((value) => ({ ...value, number: 1, count: 1 }));
  }
}

export class Mirror {
  private number = 0;
  private count = 0;
  private partial?: { number: number; bytes: number };
  private asked?: { number: number; atNs: number };
  private readonly output: SharedOutput;
  private readonly info: FrameInfo;

  constructor(
    readonly index: number,
    readonly crossing: Crossing,
    memory: ArrayBuffer,
    private readonly timeline: Timeline,
    private readonly send: Send,
  ) {
    const { words, values, times, info } = viewsOf(crossing, memory);
    this.output = new SharedOutput(words, crossing, values, times);
    this.info = info;
  }

  /** Whether it has come that far. If not, it asks. */
  has(number: number): boolean {
    if (number <= this.number) return true;
    const [wanted, nowNs] = [this.number + 1, this.timeline.nowNs()];
    if (this.asked?.number === wanted && nowNs - this.asked.atNs < ASK_AGAIN_NS) return false;
    this.asked = { number: wanted, atNs: nowNs };
    this.send({ type: 'want', crossing: this.index, number: wanted });
    return false;
  }

  /** `startNs` is by this SoC's clock. False if the part is bad. */
  receive({ number, count, oldest, frame, offset }: ValuePart, startNs: number, bytes: Uint8Array): boolean {
    const { output, crossing } = this;
    if (offset + bytes.length > crossing.valueBytes) return false;
    if (number <= this.number) return true;
    if (count <= this.count) return false;
    if (offset === 0 && number <= Math.max(this.number + 1, oldest)) {
      this.info.plannedStart().set(this.timeline.instantAt(startNs));
      output.begin(this.info);
      this.partial = { number, bytes: 0 };
    }
    if (this.partial?.number !== number || this.partial.bytes !== offset) {
      this.has(number);
      return true;
    }
    bytesOf(output).set(bytes, offset);
    this.partial.bytes += bytes.length;
    if (this.partial.bytes < crossing.valueBytes) return true;
    output.sendAfterGap(frame, count - this.count - 1);
    [this.number, this.count, this.partial] = [number, count, undefined];
    return true;
  }

  /** Its producer's master was started again, and counts anew. */
  restart(): void {
    this.number = this.count = 0;
    this.partial = this.asked = undefined;
  }
}
