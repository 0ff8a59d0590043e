// Frame path: nothing here allocates.
import type { Instant } from './clock.js';
import { addressOf, bind } from './libc.js';

const SYS_FUTEX = process.arch === 'arm64' ? 98 : 202;
const FUTEX_WAKE = 1;
/** Unlike FUTEX_WAIT, this takes an absolute time on CLOCK_MONOTONIC. */
const FUTEX_WAIT_BITSET = 9;
const MATCH_ANY = -1;

const syscall = bind<[number, bigint, number, number, bigint | null, null, number]>(
  'int syscall(long, void *, int, int, void *, void *, int)',
);

/** A word of shared memory that threads of any process can sleep on. */
export class Futex {
  private readonly address: bigint;

  constructor(words: Int32Array, index: number) {
    this.address = addressOf(words.subarray(index));
  }

  /** Sleeps while the word is `expected`. May return early, on a signal for one: callers look again. */
  wait(expected: number, deadline: Instant): void {
    syscall(SYS_FUTEX, this.address, FUTEX_WAIT_BITSET, expected, deadline.asTimespec(), null, MATCH_ANY);
  }

  wakeOne(): void {
    syscall(SYS_FUTEX, this.address, FUTEX_WAKE, 1, null, null, 0);
  }
}
