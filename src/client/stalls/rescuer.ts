// Frame path: a peer that spins at real-time priority keeps its core from its equals for good.
// The rescuer is a thread above them all. When a stall is overdue, it lends that level to the thread that must call it.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { Timer } from '../../os/alarm.js';
import { Instant } from '../../os/clock.js';
import { unpinned } from '../../os/cores.js';
import { closeFd } from '../../os/libc.js';
import { type Priority, SCHED_RR, setPriority, threadId } from '../../os/scheduling.js';
import type { Shortfall } from '../../protocol/control.js';
import { priorityShortfall } from '../../protocol/placement.js';

/** Word offsets in what the two threads share. `deadline` is in ticks, and 0 without one. */
export const RESCUE = { deadline: 0, isLent: 1, isOver: 2, words: 4 };

/** The rescuer is woken this share of a stall's time before it, to note how much the thread has run. */
const LEAD_SHARE = 1 / 8;
const MOST_LEAD_NS = 20_000_000;

export interface RescuerSetup {
  words: Int32Array;
  /** The timer that it sleeps on. */
  timerFd: number;
  thread: number;
  priority: Priority;
  /** A deadline that is set later is at least this far off. */
  shortestNs: number;
}

export class Rescuer {
  private readonly words = new Int32Array(new SharedArrayBuffer(4 * RESCUE.words));
  private own: Priority | undefined = undefined;
  private timer: Timer | undefined = undefined;
  private readonly shortest = new Instant();
  private leadNs = 0;
  /** What this thread last set the timer to. */
  private readonly sleepsUntil = new Instant();
  private readonly later = new Instant();

  /** For the thread that is to be rescued, before it takes `own`. No client has more than `highest`. */
  async start(own: Priority, highest: Priority, shortestNs: number): Promise<Shortfall[]> {
    // In time slices, since that is the master's level, which must get its turn if this thread hangs too.
    const priority = { policy: SCHED_RR, level: highest.level + 1 };
    const timer = new Timer();
    this.timer = timer;
    this.shortest.add(shortestNs);
    this.leadNs = Math.min(LEAD_SHARE * shortestNs, MOST_LEAD_NS) | 0;
    process.once('exit', this.stop);
    const workerData: RescuerSetup = {
      words: this.words,
      timerFd: timer.fd,
      thread: threadId(),
      priority,
      shortestNs,
    };
    const worker = unpinned(
      () => new Worker(new URL('./rescuer-thread.js', import.meta.url), { workerData, execArgv: [], env: {} }),
    );
    worker.once('exit', () => {
      this.timer = undefined;
      closeFd(timer.fd);
    });
    this.own = own;
    const [isRealTime] = await once(worker, 'message');
    worker.unref();
    return isRealTime ? [] : [priorityShortfall(priority)];
  }

  expect(deadline: Instant): void {
    this.words[RESCUE.deadline] = deadline.isNever() ? 0 : deadline.ticks();
  }

  /**
   * For a thread that parks for `slackNs`. If the rescuer would wake before its next chance, it is left to sleep on, which
   * costs far less than its waking. That is done only where it lasts for several frames.
   */
  postpone(deadline: Instant, now: Instant, slackNs: number): void {
    const { timer, later, sleepsUntil } = this;
    if (!timer || sleepsUntil.sinceNear(now) >> 1 > slackNs) return;
    later.set(now).addSpan(this.shortest).keepEarlier(deadline).add(-this.leadNs);
    if (later.sinceNear(now) >> 1 > slackNs + (slackNs >> 1)) timer.set(sleepsUntil.set(later));
  }

  /** Before a runnable, which must not run above its peers. */
  giveBack(): void {
    if (this.words[RESCUE.isLent] === 0 || !this.own) return;
    this.words[RESCUE.isLent] = 0;
    setPriority(this.own);
  }

  readonly stop = (): void => {
    process.off('exit', this.stop);
    Atomics.store(this.words, RESCUE.isOver, 1);
    this.timer?.set(this.later.readClock());
    this.timer = undefined;
  };
}
