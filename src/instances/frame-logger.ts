// Frame path: writes what one instance takes and sends into its client's frame log. Nothing here allocates in a frame.

import { type Declarations, type Instance, portsOf } from '../application/declarations.js';
import type { Pass } from '../application/node.js';
import { memoryOf } from '../data/copy-data.js';
import type { Instant } from '../os/clock.js';
import { type FrameInfo, type InputEnd, type OutputEnd, timeOfDayNs } from '../ports/ends.js';
import { type FrameLog, LIMITS, LOGGED, RECORD } from '../ports/frame-log.js';
import type { Tap } from './instance.js';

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
  #dayOriginUs = -1;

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

  dayOriginUs(): number {
    const us = this.#info.dayOriginUs();
    if (us === this.#dayOriginUs) return us;
    this.#dayOriginUs = this.#log.record[RECORD.fields] = us;
    this.#write(LOGGED.dayOrigin);
    return us;
  }

  timeOfDayNs(): bigint {
    return timeOfDayNs(this);
  }

  sinceReleaseNs(): number {
    const ns = this.#info.sinceReleaseNs();
    this.#log.record[RECORD.fields] = ns;
    if (this.#readings++ < LIMITS.mostClockReadings) this.#write(LOGGED.clock);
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

  beforeStall(index: number): void {
    const { record } = this.#log;
    this.#log.readClock();
    record[RECORD.fields] = index;
    record[RECORD.fields + 1] = this.#frames;
    record[RECORD.fields + 2] = this.#isOpen ? this.#passes + 1 : 0;
    this.#log.write(LOGGED.stall, this.#instance);
  }

  noteParameter(index: number, cell: Uint8Array): void {
    const { record } = this.#log;
    if (this.#frames === 0) this.#log.readClock();
    record[RECORD.fields] = index;
    record[RECORD.fields + 1] = this.#frames;
    if (!this.#log.write(LOGGED.parameter, this.#instance, cell)) this.#isOpen = false;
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

/** For an instance that is never replayed, and mostly has nothing to send: only the frames in which it has are logged. */
class SourceLogger extends FrameLogger {
  override afterTaking(): void {}

  override beforeSending(outputs: readonly OutputEnd[]): void {
    if (!outputs.some(isSent)) return;
    super.afterTaking(this, NO_INPUTS);
    super.beforeSending(outputs);
  }
}

const NO_INPUTS: InputEnd[] = [];
const isSent = ({ nextSequence }: OutputEnd): boolean => nextSequence !== 0;

export function frameLoggerOf(log: FrameLog, declarations: Declarations, instance: Instance): FrameLogger {
  return new (instance.bridge ? SourceLogger : FrameLogger)(log, declarations, instance);
}
