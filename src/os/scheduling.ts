import { getPriority } from 'node:os';
import { bind, checked, type Pointer } from './libc.js';

export const SCHED_OTHER = 0;
export const SCHED_FIFO = 1;
export const SCHED_RR = 2;
/** Keeps threads and processes that a runnable starts from inheriting real-time priority. */
const SCHED_RESET_ON_FORK = 0x40000000;
const PR_SET_TIMERSLACK = 29;
const SYS_GETTID = process.arch === 'arm64' ? 178 : 186;
export const MAX_CORES = 1024;

const getAffinity = bind<[number, number, Pointer]>('int sched_getaffinity(int, size_t, void *)');
const setAffinity = bind<[number, number, Pointer]>('int sched_setaffinity(int, size_t, void *)');
// By number, because musl's wrapper always fails.
const SYS_SCHED_SETSCHEDULER = process.arch === 'arm64' ? 119 : 144;
const syscall = bind<[number, number, number, Pointer]>('int syscall(long, int, int, void *)');
const SYS_SCHED_SETATTR = process.arch === 'arm64' ? 274 : 314;
const SCHED_FLAG_RESET_ON_FORK = 1;
const SHORT_SLICE_NS = 100_000n;
const setAttributes = bind<[number, number, Pointer, number]>('int syscall(long, int, void *, int)');
const getScheduler = bind<[number]>('int sched_getscheduler(int)');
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

/** The cores that the calling thread may use. */
export function allowedCores(): number[] {
  const mask = new Uint8Array(MAX_CORES / 8);
  checked(getAffinity(0, mask.length, mask), 'cannot read the allowed cores');
  return Array.from({ length: MAX_CORES }, (_, core) => core).filter((core) => mask[core >> 3] & (1 << (core & 7)));
}

/** Pins a thread, the calling one by default. False if the kernel refuses. */
export function pinTo(cores: readonly number[], thread = 0): boolean {
  const mask = new Uint8Array(MAX_CORES / 8);
  for (const core of cores) mask[core >> 3] |= 1 << (core & 7);
  return setAffinity(thread, mask.length, mask) === 0;
}

/** The core itself where it is allowed, else the allowed one that stands in for it. */
export function foldCore(core: number, allowed: readonly number[]): number {
  return allowed.includes(core) ? core : allowed[core % allowed.length];
}

/** Sets the policy of a thread, the calling one by default. False if the kernel refuses. */
export function setPriority({ policy, level }: Priority, thread = 0): boolean {
  return syscall(SYS_SCHED_SETSCHEDULER, thread, policy | SCHED_RESET_ON_FORK, Int32Array.of(level)) === 0;
}

/** From Linux 6.12, a thread without real-time priority preempts others when it wakes if it asks for a short slice. */
export function askForShortSlices(): void {
  if ((getScheduler(0) & ~SCHED_RESET_ON_FORK) !== SCHED_OTHER) return;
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
