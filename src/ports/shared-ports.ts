// Frame path: connections over shared memory, with no copy, no lock and no allocation.
//
// An output has a pool of slots. It writes only to one that is not its latest or the one before, is in no queue, and
// is held by no input; so a reader never sees a value change. All state is in the memory, so either side can be killed
// and come back. A slot is given by its number from 1, and 0 is none.
import { StmError } from '../base/errors.js';
import type { Data, DataType } from '../data/data-type.js';
import { Instant } from '../os/clock.js';
import type { ConnectionPlace, DataPlan } from '../schedule/model.js';
import type { FrameInfo, InputEnd, OutputEnd } from './ends.js';

/** Word offsets in an output's block. Each slot has a stamp after them. */
export const OUTPUT = { latest: 0, previous: 1, stamps: 2 };
export const STAMP = { sequence: 0, frame: 1, words: 2 };
export const INSTANT_WORDS = 2;
/** Word offsets in a connection's block. A queue's entries follow; its counters run to twice its depth. */
export const CONNECTION = { held: 0, lastSequence: 1, out: 2, in: 3, entries: 4 };

export interface OutputPlace {
  at: number;
  slots: number;
  /** In bytes. */
  dataAt: number;
  connections: ConnectionPlace[];
}

/** What an output feeds where other SoCs have masters of their own: an uplink for each, in place of its connections there. */
export function throughUplinks(plan: DataPlan, output: Pick<OutputPlace, 'at' | 'connections'>): ConnectionPlace[] {
  const crossings = plan.crossings?.filter(({ at }) => at === output.at) ?? [];
  const far = new Set(crossings.flatMap(({ connections }) => connections.map(({ at }) => at)));
  return [...output.connections.filter(({ at }) => !far.has(at)), ...crossings.map(({ uplink }) => uplink)];
}

type Value = Data<DataType>;

export class SharedOutput implements OutputEnd {
  data: Value;
  slot = 0;
  private skips = false;
  private readonly inUse: Uint8Array;

  /** @param values By slot. @param times By slot, the planned start of the frame that wrote it. */
  constructor(
    private readonly words: Int32Array,
    private readonly place: OutputPlace,
    private readonly values: readonly Value[],
    private readonly times: Int32Array | undefined,
  ) {
    this.data = values[0];
    this.inUse = new Uint8Array(place.slots + 1);
  }

  get nextSequence(): number {
    const { words } = this;
    const { at } = this.place;
    return this.skips ? 0 : (words[stampOf(at, words[at + OUTPUT.latest]) + STAMP.sequence] + 1) | 0;
  }

  skip(): void {
    this.skips = true;
  }

  begin(info: FrameInfo): void {
    const { words, inUse } = this;
    const { at, connections } = this.place;
    for (let i = 0; i < inUse.length; i++) inUse[i] = 0;
    inUse[words[at + OUTPUT.latest]] = 1;
    inUse[words[at + OUTPUT.previous]] = 1;
    for (let i = 0; i < connections.length; i++) {
      const { at: block, depth } = connections[i];
      // The queue before what is held, since a reader holds a slot before it takes it off the queue.
      const out = Atomics.load(words, block + CONNECTION.out);
      for (let n = depth === 0 ? 0 : (words[block + CONNECTION.in] - out + 2 * depth) % (2 * depth); n > 0; n--) {
        inUse[words[block + CONNECTION.entries + ((out + n - 1) % depth)]] = 1;
      }
      inUse[Atomics.load(words, block + CONNECTION.held)] = 1;
    }
    this.slot = inUse.indexOf(0, 1);
    this.data = this.values[this.slot];
    this.skips = false;
    if (this.times) info.plannedStart().store(this.times, INSTANT_WORDS * this.slot);
  }

  send(frame: number): void {
    if (!this.skips) this.sendAfterGap(frame, 0);
  }

  /** `lost` values before this one never came from another SoC. */
  sendAfterGap(frame: number, lost: number): void {
    const { words, slot } = this;
    const { at, connections } = this.place;
    const latest = words[at + OUTPUT.latest];
    words[stampOf(at, slot) + STAMP.sequence] = this.nextSequence + lost;
    words[stampOf(at, slot) + STAMP.frame] = frame;
    Atomics.store(words, at + OUTPUT.previous, latest);
    Atomics.store(words, at + OUTPUT.latest, slot);
    for (let i = 0; i < connections.length; i++) {
      const { at: block, depth, lossesAt } = connections[i];
      if (depth === 0) continue;
      if (lost > 0) Atomics.add(words, lossesAt, lost);
      const put = words[block + CONNECTION.in];
      if ((put + depth) % (2 * depth) === Atomics.load(words, block + CONNECTION.out)) {
        Atomics.add(words, lossesAt, 1);
      } else {
        words[block + CONNECTION.entries + (put % depth)] = slot;
        Atomics.store(words, block + CONNECTION.in, (put + 1) % (2 * depth));
      }
    }
  }
}

export class SharedInput implements InputEnd {
  data: Value;
  hasData = false;
  isFresh = false;
  slot = 0;
  private readonly frameStart = new Instant();
  private readonly valueStart = new Instant();
  private readonly maxAge: Instant;

  /** @param values By slot; the first is all zero. */
  constructor(
    private readonly words: Int32Array,
    private readonly outputAt: number,
    private readonly place: ConnectionPlace,
    private readonly values: readonly Value[],
    private readonly times: Int32Array | undefined,
  ) {
    this.data = values[0];
    this.maxAge = new Instant().add(place.limit?.maxAgeNs ?? 0);
  }

  get repeats(): boolean {
    return this.place.repeats;
  }

  get sequence(): number {
    return this.words[stampOf(this.outputAt, this.slot) + STAMP.sequence];
  }

  /** The frame that wrote the value. */
  get frame(): number {
    return this.words[stampOf(this.outputAt, this.slot) + STAMP.frame];
  }

  /** The planned start of that frame. */
  start(): Instant {
    if (!this.times)
      throw new StmError('STM_ERROR_NOT_SUPPORTED', 'this schedule keeps no times for ageNs() (compile it again)');
    return this.valueStart.load(this.times, INSTANT_WORDS * this.slot);
  }

  ageNs(): number {
    const start = this.start();
    if (this.slot === 0) return Number.POSITIVE_INFINITY;
    // A time from another SoC is only as good as the clocks.
    return this.isFresh && this.place.gives === 'sameFrame' ? 0 : this.frameStart.since(start);
  }

  take(info: FrameInfo): void {
    const frame = info.epochIterations;
    this.frameStart.set(info.plannedStart());
    const { words, outputAt } = this;
    const { at, gives, repeats, lossesAt } = this.place;
    if (gives === 'oldest') {
      if (!this.takeOldest()) this.give(0, false);
      return;
    }
    let latest: number;
    let slot: number;
    do {
      latest = Atomics.load(words, outputAt + OUTPUT.latest);
      const isThisFrames = words[stampOf(outputAt, latest) + STAMP.frame] === (frame | 0);
      slot = gives === 'lastFrame' && isThisFrames ? Atomics.load(words, outputAt + OUTPUT.previous) : latest;
      Atomics.store(words, at + CONNECTION.held, slot);
    } while (Atomics.load(words, outputAt + OUTPUT.latest) !== latest);
    const sequence = words[stampOf(outputAt, slot) + STAMP.sequence];
    const newValues = slot === 0 ? 0 : (sequence - words[at + CONNECTION.lastSequence]) | 0;
    if (newValues > 0) words[at + CONNECTION.lastSequence] = sequence;
    if (newValues > 1) Atomics.add(words, lossesAt, newValues - 1);
    // What an abandoned frame left behind is not this frame's.
    const isFresh =
      newValues > 0 && (gives !== 'sameFrame' || words[stampOf(outputAt, slot) + STAMP.frame] === (frame | 0));
    const isGiven = (isFresh || repeats) && ((isFresh && gives === 'sameFrame') || !this.withholds(slot));
    this.give(isGiven ? slot : 0, isGiven && isFresh);
  }

  next(): boolean {
    return this.takeOldest();
  }

  private takeOldest(): boolean {
    const { words } = this;
    const { at, depth } = this.place;
    for (let out = words[at + CONNECTION.out]; depth > 0 && Atomics.load(words, at + CONNECTION.in) !== out; ) {
      const slot = words[at + CONNECTION.entries + (out % depth)];
      const isGiven = !this.withholds(slot);
      if (isGiven) Atomics.store(words, at + CONNECTION.held, slot);
      out = (out + 1) % (2 * depth);
      Atomics.store(words, at + CONNECTION.out, out);
      if (!isGiven) continue;
      this.give(slot, true);
      return true;
    }
    return false;
  }

  /** Counts a value that is too old. */
  private withholds(slot: number): boolean {
    const { limit } = this.place;
    if (!limit || slot === 0 || !this.times) return false;
    const expiry = this.valueStart.load(this.times, INSTANT_WORDS * slot).addSpan(this.maxAge);
    if (!expiry.isBefore(this.frameStart)) return false;
    Atomics.add(this.words, limit.staleAt, 1);
    return true;
  }

  private give(slot: number, isFresh: boolean): void {
    this.slot = slot;
    this.data = this.values[slot];
    this.hasData = slot !== 0;
    this.isFresh = isFresh;
  }
}

function stampOf(outputAt: number, slot: number): number {
  return outputAt + OUTPUT.stamps + slot * STAMP.words;
}
