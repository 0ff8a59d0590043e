// Two ways to keep cores out of their idle states. Both end with the process, however that ends.
import { closeSync, openSync, writeSync } from 'node:fs';
import { coreMask } from './cores.js';
import { bind, type Pointer } from './libc.js';
import { SCHED_IDLE } from './scheduling.js';

export const LATENCY_DEVICE = '/dev/cpu_dma_latency';

/** Asks the kernel for wake-ups without delay, on all cores, until it is closed. Throws if the device is refused. */
export function requestLowLatency(): { close(): void } {
  const fd = openSync(LATENCY_DEVICE, 'r+');
  try {
    writeSync(fd, Int32Array.of(0));
  } catch (error) {
    closeSync(fd);
    throw error;
  }
  return { close: () => closeSync(fd) };
}

type Address = number | bigint;

const findSymbol = bind<[null, string], Address>('uintptr_t dlsym(void *, const char *)');
const allocate = bind<[number], Address>('uintptr_t malloc(size_t)');
const initLock = bind<[Address, number]>('int pthread_spin_init(uintptr_t, int)');
const lock = bind<[Address]>('int pthread_spin_lock(uintptr_t)');
const unlock = bind<[Address]>('int pthread_spin_unlock(uintptr_t)');
const createThread = bind<[Pointer, null, Address, Address]>(
  'int pthread_create(void *, void *, uintptr_t, uintptr_t)',
);
const setPolicy = bind<[Address, number, Pointer]>('int pthread_setschedparam(uintptr_t, int, void *)');
const setCores = bind<[Address, number, Pointer]>('int pthread_setaffinity_np(uintptr_t, size_t, void *)');
const setName = bind<[Address, string]>('int pthread_setname_np(uintptr_t, const char *)');
const detach = bind<[Address]>('int pthread_detach(uintptr_t)');

/**
 * Keeps a core busy with a thread that gives way to all others. Undefined if that is refused.
 * The thread only waits for a spin lock of ours, which costs none of a Worker's memory.
 */
export function spinWhenIdle(core: number): { close(): void } | undefined {
  // Never freed, since the thread may get to see it long after `close`.
  const spinLock = allocate(4);
  const thread = new BigUint64Array(1);
  initLock(spinLock, 0);
  lock(spinLock);
  if (createThread(thread, null, findSymbol(null, 'pthread_spin_lock'), spinLock) !== 0) return undefined;
  const mask = coreMask([core]);
  const isPlaced =
    setPolicy(thread[0], SCHED_IDLE, new Int32Array(16)) === 0 && setCores(thread[0], mask.length, mask) === 0;
  setName(thread[0], 'stm-keep-awake');
  detach(thread[0]);
  if (isPlaced) return { close: () => void unlock(spinLock) };
  unlock(spinLock);
  return undefined;
}
