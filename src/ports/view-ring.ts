// Frame path: the last values of an output, for viewers. The writer knows nothing of them and never waits, so one that
// is too slow finds its values overwritten. While nobody watches, values are only counted. Writing allocates nothing.
import type { Instant } from '../os/clock.js';
import type { LiveOutput } from '../schedule/application/live-plan.js';

/** Word offsets in a ring, and in each of its entries. The number of entries is a power of two. */
export const VIEW_RING = { isWatched: 0, count: 1, entries: 16 };
/** An entry is whole while it has the `count` of a value that belongs in it. */
export const VIEW_ENTRY = { count: 0, start: 1, value: 4 };

const fenced = new Int32Array(1);

/** Keeps what was read before it from being read later, on processors that would. */
export function readFence(): void {
  Atomics.add(fenced, 0, 0);
}

export class ViewRing {
  readonly entries: number;
  private readonly entryWords: number;
  private readonly words: Int32Array;
  private readonly bytes: Uint8Array;

  constructor(memory: ArrayBuffer, { at, entries, entryBytes }: NonNullable<LiveOutput['ring']>) {
    this.entries = entries;
    this.entryWords = entryBytes / 4;
    this.words = new Int32Array(memory, at, VIEW_RING.entries + entries * this.entryWords);
    this.bytes = new Uint8Array(memory, at, this.words.byteLength);
  }

  /** How many values have been sent. It wraps. */
  get count(): number {
    return Atomics.load(this.words, VIEW_RING.count);
  }

  get isWatched(): boolean {
    return this.words[VIEW_RING.isWatched] !== 0;
  }

  set isWatched(isWatched: boolean) {
    Atomics.store(this.words, VIEW_RING.isWatched, isWatched ? 1 : 0);
  }

  /** So that the first viewer costs no frame a page fault. */
  touchPages(): void {
    for (let at = 0; at < this.words.length; at += 1024) Atomics.add(this.words, at, 0);
    Atomics.add(this.words, this.words.length - 1, 0);
  }

  /** For a value that nobody watches. */
  pass(): void {
    this.words[VIEW_RING.count]++;
  }

  write(value: Uint8Array, start: Instant): void {
    const { words } = this;
    const count = (words[VIEW_RING.count] + 1) | 0;
    const at = this.entryOf(count);
    Atomics.exchange(words, at + VIEW_ENTRY.count, count + 1);
    start.store(words, at + VIEW_ENTRY.start);
    this.bytes.set(value, 4 * (at + VIEW_ENTRY.value));
    Atomics.store(words, at + VIEW_ENTRY.count, count);
    Atomics.store(words, VIEW_RING.count, count);
  }

  /** Copies value number `count` and the planned start of its frame. False if it is not there, or no longer whole. */
  read(count: number, value: Uint8Array, start: Instant): boolean {
    const { words } = this;
    const at = this.entryOf(count);
    if (Atomics.load(words, at + VIEW_ENTRY.count) !== count) return false;
    const from = 4 * (at + VIEW_ENTRY.value);
    value.set(this.bytes.subarray(from, from + value.length));
    start.load(words, at + VIEW_ENTRY.start);
    readFence();
    return Atomics.load(words, at + VIEW_ENTRY.count) === count;
  }

  private entryOf(count: number): number {
    return VIEW_RING.entries + (count & (this.entries - 1)) * this.entryWords;
  }
}
