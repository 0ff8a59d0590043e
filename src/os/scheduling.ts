import { getPriority } from 'node:os';
import { bind, type Pointer } from './libc.js';

export const SCHED_OTHER = 0;
export const SCHED_FIFO = 1;
export const SCHED_RR = 2;
export const SCHED_IDLE = 5;
/** Keeps threads and processes that a runnable starts from inheriting real-time priority. */
const SCHED_RESET_ON_FORK = 0x40000000;
const PR_SET_TIMERSLACK = 29;
const SYS_GETTID = process.arch === 'arm64' ? 178 : 186;
// By number, because musl's wrappers always fail.
const SYS_SCHED_GETSCHEDULER = process.arch === 'arm64' ? 120 : 145;
const SYS_SCHED_SETSCHEDULER = process.arch === 'arm64' ? 119 : 144;
const syscall = bind<[number, number, number, Pointer]>('int syscall(long, int, int, void *)');
const SYS_SCHED_SETATTR = process.arch === 'arm64' ? 274 : 314;
const SCHED_FLAG_RESET_ON_FORK = 1;
const SHORT_SLICE_NS = 100_000n;
const setAttributes = bind<[number, number, Pointer, number]>('int syscall(long, int, void *, int)');
const prctl = bind<[number, number]>('int prctl(int, unsigned long)');

export const currentCore = bind<[]>('int sched_getcpu()');
export const yieldCore = bind<[]>('int sched_yield()');

export interface Priority {
  policy: number;
  level: number;
}

export const NORMAL_PRIORITY: Priority = { policy: SCHED_OTHER, level: 0 };

export function threadId(): number {
  return syscall(SYS_GETTID, 0, 0, null);
}

/** Sets the policy of a thread, the calling one by default. False if the kernel refuses. */
export function setPriority({ policy, level }: Priority, thread = 0): boolean {
  return syscall(SYS_SCHED_SETSCHEDULER, thread, policy | SCHED_RESET_ON_FORK, Int32Array.of(level)) === 0;
}

/** Of the calling thread, whoever gave it. */
export function hasRealTimePriority(): boolean {
  const policy = syscall(SYS_SCHED_GETSCHEDULER, 0, 0, null) & ~SCHED_RESET_ON_FORK;
  return policy === SCHED_FIFO || policy === SCHED_RR;
}

/** From Linux 6.12, a thread without real-time priority preempts others when it wakes if it asks for a short slice. */
export function askForShortSlices(): void {
  if ((syscall(SYS_SCHED_GETSCHEDULER, 0, 0, null) & ~SCHED_RESET_ON_FORK) !== SCHED_OTHER) return;
  const attributes = new BigUint64Array(6); // struct sched_attr
  new Int32Array(attributes.buffer).set([
    attributes.byteLength,
    SCHED_OTHER,
    SCHED_FLAG_RESET_ON_FORK,
    0,
    getPriority(),
  ]);
  attributes[3] = SHORT_SLICE_NS;
  setAttributes(SYS_SCHED_SETATTR, 0, attributes, 0);
}

/** Without real-time priority the kernel may end a sleep 50 us late, to save power, unless it is told not to. */
export function sharpenTimers(): void {
  prctl(PR_SET_TIMERSLACK, 1);
}
