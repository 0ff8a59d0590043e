// Frame path: clients share one real-time priority, so a peer that spins keeps its core from all others for good.
// The rescuer is a thread one level higher. When a stall is overdue, it lends that level to the thread that must call it.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Instant } from '../../os/clock.js';
import { unpinned } from '../../os/cores.js';
import { type Priority, SCHED_RR, setPriority, threadId } from '../../os/scheduling.js';
import type { Shortfall } from '../../protocol/control.js';
import { priorityShortfall } from '../../protocol/placement.js';

/** Word offsets in what the two threads share. `deadline` is in ticks, and 0 without one. */
export const RESCUE = { deadline: 0, isLent: 1, isOver: 2, words: 4 };

export interface RescuerSetup {
  words: Int32Array;
  thread: number;
  priority: Priority;
  /** A deadline that is set later is at least this far off. */
  shortestNs: number;
}

export class Rescuer {
  private readonly words = new Int32Array(new SharedArrayBuffer(4 * RESCUE.words));
  private own: Priority | undefined = undefined;

  /** For the thread that is to be rescued, before it takes `own`. */
  async start(own: Priority, shortestNs: number): Promise<Shortfall[]> {
    // In time slices, since that is the master's level, which must get its turn if this thread hangs too.
    const priority = { policy: SCHED_RR, level: own.level + 1 };
    const workerData: RescuerSetup = {
      words: this.words,
      thread: threadId(),
      priority,
      shortestNs,
    };
    const worker = unpinned(
      () => new Worker(new URL('./rescuer-thread.js', import.meta.url), { workerData, execArgv: [], env: {} }),
    );
    this.own = own;
    const [isRealTime] = await once(worker, 'message');
    worker.unref();
    return isRealTime ? [] : [priorityShortfall(priority)];
  }

  expect(deadline: Instant): void {
    this.words[RESCUE.deadline] = deadline.isNever() ? 0 : deadline.ticks();
  }

  /** Before a runnable, which must not run above its peers. */
  giveBack(): void {
    if (this.words[RESCUE.isLent] === 0 || !this.own) return;
    this.words[RESCUE.isLent] = 0;
    setPriority(this.own);
  }

  stop(): void {
    Atomics.store(this.words, RESCUE.isOver, 1);
    Atomics.notify(this.words, RESCUE.isOver);
  }
}
