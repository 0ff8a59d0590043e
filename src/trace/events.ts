// Frame path: writing an event allocates nothing. docs/reference/trace.md gives the meaning of each field.
import type { RecordFifo } from '../fifo/records.js';
import type { Instant } from '../os/clock.js';

/** Word offsets in an event. An instant is two words: seconds, then nanoseconds. */
export const EVENT = { head: 0, subject: 1, frameLow: 2, start: 3, end: 5, third: 7, value: 9 };
export const EVENT_WORDS = 10;
export const EVENT_BYTES = 4 * EVENT_WORDS;

/** The low byte of `head`. Its next byte is the flag, and its high half the high bits of the frame number. */
export const KIND = {
  run: 1,
  frame: 2,
  switch: 3,
  log: 4,
  start: 5,
  stop: 6,
  abandoned: 7,
  paused: 8,
  gc: 9,
  dropped: 10,
  clock: 11,
  absence: 12,
  chain: 13,
  complete: 14,
  parameter: 15,
};
export const NONE = -1;

export const FLAG = 0x100;
const TWO_TO_32 = 2 ** 32;

/** Builds events, one at a time, in place. */
export class EventBuilder {
  readonly words = new Int32Array(EVENT_WORDS);

  begin(kind: number, subject: number, frame: number, start: Instant, end: Instant, value: number): this {
    const words = this.words;
    words[EVENT.head] = frame <= 0x7fffffff ? kind : kind | ((frame / TWO_TO_32) << 16);
    words[EVENT.subject] = subject;
    words[EVENT.frameLow] = frame;
    start.store(words, EVENT.start);
    end.store(words, EVENT.end);
    start.store(words, EVENT.third);
    words[EVENT.value] = value;
    return this;
  }

  third(instant: Instant): this {
    instant.store(this.words, EVENT.third);
    return this;
  }

  flag(on: boolean): this {
    if (on) this.words[EVENT.head] |= FLAG;
    return this;
  }
}

/** One thread's end of its trace FIFO. */
export class EventWriter extends EventBuilder {
  /** @param awaitRoom With blocking logging: pauses briefly, and says whether anyone is still reading. */
  constructor(
    private readonly fifo: RecordFifo,
    private readonly dropped: Int32Array,
    private readonly awaitRoom: (() => boolean) | undefined,
  ) {
    super();
  }

  send(): void {
    while (!this.fifo.inWords(this.words)) {
      if (this.awaitRoom?.()) continue;
      Atomics.add(this.dropped, 0, 1);
      return;
    }
  }
}

/** A window on one event of many. Times are nanoseconds since the trace's origin. */
export class EventView {
  words: Int32Array = new Int32Array(EVENT_WORDS);
  at = 0;

  constructor(private readonly origin: { sec: number; nsec: number }) {}

  get kind(): number {
    return this.words[this.at + EVENT.head] & 0xff;
  }

  get flag(): boolean {
    return (this.words[this.at + EVENT.head] & FLAG) !== 0;
  }

  get subject(): number {
    return this.words[this.at + EVENT.subject];
  }

  get frame(): number {
    return (this.words[this.at + EVENT.head] >>> 16) * TWO_TO_32 + (this.words[this.at + EVENT.frameLow] >>> 0);
  }

  get startNs(): number {
    return this.time(EVENT.start);
  }

  get endNs(): number {
    return this.time(EVENT.end);
  }

  get thirdNs(): number {
    return this.time(EVENT.third);
  }

  get durationNs(): number {
    return this.sinceStart(EVENT.end);
  }

  get value(): number {
    return this.words[this.at + EVENT.value];
  }

  /** Exact however long the run has lasted, which the difference of two times is not. */
  sinceStart(field: number): number {
    const { words, at } = this;
    return (words[at + field] - words[at + EVENT.start]) * 1e9 + (words[at + field + 1] - words[at + EVENT.start + 1]);
  }

  private time(field: number): number {
    return (this.words[this.at + field] - this.origin.sec) * 1e9 + (this.words[this.at + field + 1] - this.origin.nsec);
  }
}
