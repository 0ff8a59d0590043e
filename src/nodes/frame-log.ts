// Frame path: a client's log of what its instances take and send, which a recording is made from. It is a FIFO in
// shared memory, so writing it waits for no disk. A record is eight doubles, and for a value its bytes.
import { RecordFifo } from '../fifo/records.js';
import type { Instant } from '../os/clock.js';
import { memoryOf } from './copy-data.js';
import { type Declarations, type Instance, portsOf } from './declarations.js';
import type { FrameInfo, InputEnd, OutputEnd, Tap } from './instance.js';
import type { Pass } from './node.js';

/** The log's memory begins with the count of what was dropped. */
export const LOG_HEADER_BYTES = 64;
export const RECORD = { kind: 0, instance: 1, timeNs: 2, fields: 3, doubles: 8 };
export const RECORD_BYTES = 8 * RECORD.doubles;

/** The kinds of record, with their fields. */
export const LOGGED = {
  /** The instance's count of frames, its epoch's iteration, and its planned start. */
  begin: 1,
  /** The input, the value's sequence number, whether it is fresh, its age, and how often `next()` found nothing before. */
  take: 2,
  /** A reading of `sinceReleaseNs()`. */
  clock: 3,
  /** The output, the value's sequence number, and whether its bytes follow. */
  send: 4,
  /** It comes before any value is published, so a value is always logged before whatever takes it. */
  end: 5,
  /** The last frame was called off after so many passes. */
  abandon: 6,
};

/** A pass that spins on the clock would fill the log. */
const MOST_CLOCK_READINGS = 16;
/** Values that are not small leave this share of the FIFO to the other records, without which no frame can be replayed. */
const RESERVED_SHARE = 1 / 16;
const SMALL_BYTES = 256;
const NO_BYTES = new Uint8Array();

export function logViews(memory: ArrayBufferLike): { dropped: Int32Array; fifo: RecordFifo } {
  return {
    dropped: new Int32Array(memory, 0, 1),
    fifo: new RecordFifo(new Uint8Array(memory, LOG_HEADER_BYTES), { prefixBytes: 4 }),
  };
}

export interface FrameLogSetup {
  /** The IDs of those whose values are wanted. */
  outputs: ReadonlySet<string>;
  readClockNs(): number;
  /** Makes room or pauses briefly. False to drop the record. */
  awaitRoom(): boolean;
}

export class FrameLog {
  /** Fill in the fields, and then write. */
  readonly record = new Float64Array(RECORD.doubles);
  private readonly head = new Uint8Array(this.record.buffer);
  private readonly views: ReturnType<typeof logViews>;
  private readonly reservedBytes: number;

  constructor(
    memory: ArrayBufferLike,
    readonly setup: FrameLogSetup,
  ) {
    this.views = logViews(memory);
    this.reservedBytes = Math.floor(this.views.fifo.capacity * RESERVED_SHARE);
  }

  readClock(): void {
    this.record[RECORD.timeNs] = this.setup.readClockNs();
  }

  /** False, and counted, if there is no room. */
  write(kind: number, instance: number, value: Uint8Array = NO_BYTES): boolean {
    const { fifo, dropped } = this.views;
    this.record[RECORD.kind] = kind;
    this.record[RECORD.instance] = instance;
    const bytes = RECORD_BYTES + value.length + (value.length > SMALL_BYTES ? this.reservedBytes : 0);
    while (fifo.free < bytes) {
      if (this.setup.awaitRoom()) continue;
      Atomics.add(dropped, 0, 1);
      return false;
    }
    return fifo.inJoined(this.head, value);
  }
}

/** Logs one instance. Its passes are given this as their `info`, so that it sees them read the clock. */
export class FrameLogger implements Tap, FrameInfo {
  scheduleId = 0;
  epochIterations = 0;
  hyperepoch = '';
  readonly #log: FrameLog;
  readonly #instance: number;
  readonly #isWanted: boolean[];
  readonly #misses: Int32Array;
  #info: FrameInfo = this;
  #frames = 0;
  /** A frame has begun, and all of it so far is in the log. */
  #isOpen = false;
  #passes = 0;
  #readings = 0;

  constructor(log: FrameLog, declarations: Declarations, instance: Instance) {
    this.#log = log;
    this.#instance = declarations.instances.findIndex(({ name }) => name === instance.name);
    this.#isWanted = portsOf(declarations, instance, 'output').map(({ id }) => log.setup.outputs.has(id));
    this.#misses = new Int32Array(portsOf(declarations, instance, 'input').length);
  }

  plannedStart(): Instant {
    return this.#info.plannedStart();
  }

  releaseNs(): number {
    return this.#info.releaseNs();
  }

  sinceReleaseNs(): number {
    const ns = this.#info.sinceReleaseNs();
    this.#log.record[RECORD.fields] = ns;
    if (this.#readings++ < MOST_CLOCK_READINGS) this.#write(LOGGED.clock);
    return ns;
  }

  wrap(pass: Pass, name: string): Pass {
    const counts = name === 'SETUP' ? 0 : 1;
    return (info) => {
      this.#info = info as FrameInfo;
      this.scheduleId = info.scheduleId;
      this.epochIterations = info.epochIterations;
      this.hyperepoch = info.hyperepoch;
      this.#passes += counts;
      return pass(this);
    };
  }

  afterTaking(info: FrameInfo, inputs: readonly InputEnd[]): void {
    const { record } = this.#log;
    if (this.#frames === 0) for (const [index, input] of inputs.entries()) this.#watchNext(input, index);
    this.#log.readClock();
    record[RECORD.fields] = this.#passes + 1;
    this.#write(LOGGED.abandon);
    this.#isOpen = true;
    this.#passes = this.#readings = 0;
    record[RECORD.fields] = ++this.#frames;
    record[RECORD.fields + 1] = info.epochIterations;
    record[RECORD.fields + 2] = info.releaseNs();
    this.#write(LOGGED.begin);
    for (let i = 0; i < inputs.length; i++) {
      this.#misses[i] = 0;
      this.#writeTake(inputs[i], i);
    }
  }

  beforeSending(outputs: readonly OutputEnd[]): void {
    const { record } = this.#log;
    this.#log.readClock();
    for (let i = 0; i < outputs.length; i++) {
      const { nextSequence, data } = outputs[i];
      if (nextSequence === 0) continue;
      record[RECORD.fields] = i;
      record[RECORD.fields + 1] = nextSequence;
      record[RECORD.fields + 2] = 1;
      if (this.#isWanted[i] && this.#log.write(LOGGED.send, this.#instance, memoryOf(data))) continue;
      record[RECORD.fields + 2] = 0;
      this.#write(LOGGED.send);
    }
    this.#write(LOGGED.end);
    this.#isOpen = false;
  }

  #watchNext(input: InputEnd, index: number): void {
    const next = input.next.bind(input);
    input.next = () => {
      const found = next();
      if (found) this.#writeTake(input, index);
      this.#misses[index] = found ? 0 : this.#misses[index] + 1;
      return found;
    };
  }

  #writeTake(input: InputEnd, index: number): void {
    const { record } = this.#log;
    record[RECORD.fields] = index;
    record[RECORD.fields + 1] = input.sequence;
    record[RECORD.fields + 2] = input.isFresh ? 1 : 0;
    record[RECORD.fields + 3] = input.hasData ? input.ageNs() : 0;
    record[RECORD.fields + 4] = this.#misses[index];
    this.#write(LOGGED.take);
  }

  #write(kind: number): void {
    this.#isOpen &&= this.#log.write(kind, this.#instance);
  }
}
