// Frame path: nothing in Instant allocates.
import { openSync } from 'node:fs';
import { causeOf, InputError } from '../base/errors.js';
import { addressOf, bind, ERRNO, type Pointer } from './libc.js';

const CLOCK_REALTIME = 0;
export const CLOCK_MONOTONIC = 1;
const TIMER_ABSTIME = 1;
const NS_PER_S = 1_000_000_000;
const NEVER_S = 0x3fffffff;
export const TICK_NS = 100_000;
const TICKS_PER_S = NS_PER_S / TICK_NS;

const clockGettime = bind<[number, bigint]>('int clock_gettime(int, void *)');
const clockNanosleep = bind<[number, number, bigint, Pointer]>('int clock_nanosleep(int, int, void *, void *)');

const timespec = new Int32Array(new ArrayBuffer(16));
const timespecAddress = addressOf(timespec);

/**
 * A point on CLOCK_MONOTONIC, changed in place. Both halves are small integers, which V8 never boxes, and
 * they stay exact at any uptime, where a double of nanoseconds stops being so after 104 days.
 */
export class Instant {
  sec = 0;
  nsec = 0;

  readClock(): this {
    return this.read(CLOCK_MONOTONIC);
  }

  read(clock: number): this {
    clockGettime(clock, timespecAddress);
    this.sec = timespec[0];
    this.nsec = timespec[2];
    return this;
  }

  /** As one word that another thread can read whole. It is never 0, and comes round every five days. */
  ticks(): number {
    return (Math.imul(this.sec, TICKS_PER_S) + (this.nsec - (this.nsec % TICK_NS)) / TICK_NS) | 0 || 1;
  }

  set(other: Instant): this {
    this.sec = other.sec;
    this.nsec = other.nsec;
    return this;
  }

  /** For a time that begins at 0, as a simulated one does. */
  setNs(ns: number): this {
    this.sec = Math.floor(ns / NS_PER_S) | 0;
    this.nsec = (ns - this.sec * NS_PER_S) | 0;
    return this;
  }

  setNever(): this {
    this.sec = NEVER_S;
    this.nsec = 0;
    return this;
  }

  isNever(): boolean {
    return this.sec >= NEVER_S - 1;
  }

  add(ns: number): this {
    if (ns >= NS_PER_S || ns <= -NS_PER_S) {
      const seconds = Math.trunc(ns / NS_PER_S);
      this.sec = Math.min(this.sec + seconds, NEVER_S) | 0;
      return this.add((ns - seconds * NS_PER_S) | 0);
    }
    const nsec = (this.nsec + ns) | 0;
    const carry = nsec >= NS_PER_S ? 1 : nsec < 0 ? -1 : 0;
    this.sec = (this.sec + carry) | 0;
    this.nsec = (nsec - carry * NS_PER_S) | 0;
    return this;
  }

  /** Adds a length of time that is kept as an instant, which a long one must be if it is not to be boxed. */
  addSpan(span: Instant): this {
    this.sec += span.sec;
    return this.add(span.nsec);
  }

  /** Nanoseconds since `other`; negative if that is later. */
  since(other: Instant): number {
    return (this.sec - other.sec) * NS_PER_S + (this.nsec - other.nsec);
  }

  /** Like `since`, but held within two seconds either way, so that the result is never a boxed number. */
  sinceNear(other: Instant): number {
    const seconds = this.sec - other.sec;
    if (seconds > 1) return NS_PER_S;
    if (seconds < -1) return -1_000_000_000;
    return (Math.imul(seconds, NS_PER_S) + this.nsec - other.nsec) | 0;
  }

  isBefore(other: Instant): boolean {
    return this.sec < other.sec || (this.sec === other.sec && this.nsec < other.nsec);
  }

  keepEarlier(other: Instant): this {
    return other.isBefore(this) ? this.set(other) : this;
  }

  keepLater(other: Instant): this {
    return this.isBefore(other) ? this.set(other) : this;
  }

  load(words: Int32Array, at: number): this {
    this.sec = words[at];
    this.nsec = words[at + 1];
    return this;
  }

  store(words: Int32Array, at: number): void {
    words[at] = this.sec;
    words[at + 1] = this.nsec;
  }

  /** The address of this instant as a `struct timespec`, good until the next call in this file. */
  asTimespec(): bigint {
    timespec[0] = this.sec;
    timespec[2] = this.nsec;
    return timespecAddress;
  }
}

/** Blocks the thread until `deadline`, through any signal. */
export function sleepUntil(deadline: Instant): void {
  while (clockNanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, deadline.asTimespec(), null) === ERRNO.EINTR);
}

/** The clock that counts the CPU time of a thread of this process, as pthread_getcpuclockid(3) gives it. */
export function threadClockOf(thread: number): number {
  return (~thread << 3) | 6;
}

const NAMED_CLOCKS = new Map([
  ['monotonic', CLOCK_MONOTONIC],
  ['realtime', 0],
  ['tai', 11],
]);

/** Opens a clock by name, or a PTP device by path. The result gives that clock's nanoseconds at an instant. */
export function openClock(name: string): (at: Instant) => bigint {
  const id = NAMED_CLOCKS.get(name.toLowerCase()) ?? openPtpClock(name);
  const read = (clock: number): bigint => {
    if (clockGettime(clock, timespecAddress) !== 0)
      throw new InputError(`${name}: is not a clock that this machine can read`);
    return BigInt(timespec[0] >>> 0) * 1_000_000_000n + BigInt(timespec[2]);
  };
  read(id);
  return (at) => {
    const offset = id === CLOCK_MONOTONIC ? 0n : read(id) - read(CLOCK_MONOTONIC);
    return BigInt(at.sec) * 1_000_000_000n + BigInt(at.nsec) + offset;
  };
}

function openPtpClock(name: string): number {
  try {
    const fd = openSync(/^ptp\d+$/.test(name) ? `/dev/${name}` : name, 'r');
    return (~fd << 3) | 3; // FD_TO_CLOCKID, from clock_gettime(2)
  } catch (error) {
    throw new InputError(
      `${name}: ${causeOf(error)} (a clock is monotonic, realtime, tai or a PTP device such as /dev/ptp0)`,
    );
  }
}

/** The two clocks are slewed alike, so a change of less than this comes only from reading them. */
export const DAY_STEP_US = 100;
const READINGS = [new Instant(), new Instant(), new Instant()];
let dayAheadUs = 0;

/** In whole microseconds since 1970. It is the same for one instant until the time of day is set. */
export function timeOfDayUs(instant: Instant): number {
  const [before, day, after] = READINGS;
  do {
    before.readClock();
    day.read(CLOCK_REALTIME);
    after.readClock();
  } while (dayAheadUs === 0 && after.since(before) > 1000 * DAY_STEP_US);
  const aheadUs = (day.sec - after.sec) * 1e6 + Math.round((day.nsec - after.nsec) / 1000);
  if (Math.abs(aheadUs - dayAheadUs) > DAY_STEP_US + after.since(before) / 1000) dayAheadUs = aheadUs;
  return instant.sec * 1e6 + Math.round(instant.nsec / 1000) + dayAheadUs;
}
