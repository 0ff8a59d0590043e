// V8 settings that keep its garbage collector out of a real-time thread's way. They hold for the whole process.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

export type Collect = (options?: { type: 'minor' }) => void;

export function obtainCollect(): Collect {
  // A parallel collection waits for helper threads, which have no real-time priority and may have no core either.
  setFlagsFromString('--no-parallel-scavenge');
  setFlagsFromString('--expose-gc');
  return runInNewContext('gc');
}

/**
 * V8 takes a heap that hardly allocates for an idle one, and a few seconds after start-up compacts it, for
 * milliseconds on end. It does so only by incremental marking, which a heap that does not grow has no other use for.
 */
export function allowIncrementalMarking(allowed: boolean): void {
  setFlagsFromString(allowed ? '--incremental-marking' : '--no-incremental-marking');
}

/** For a master, whose loading would grow the young generation to 32 MB for good. */
export function keepYoungGenerationSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
}

/** For a long job that keeps little, where V8 would let the heap grow to four times that between collections. */
export function keepHeapSmall(): void {
  keepYoungGenerationSmall();
  setFlagsFromString('--heap-growing-percent=30');
}

const LARGE_HEAP_BYTES = 32e6;

/** Gives back what loading a large schedule has left behind. The second collection compacts. */
export function trimHeap(): void {
  if (process.memoryUsage().heapUsed < LARGE_HEAP_BYTES) return;
  const collect = obtainCollect();
  collect();
  collect();
}
