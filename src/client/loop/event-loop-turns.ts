// Frame path: when a real-time thread lets its event loop run. A turn allocates, so it is taken only when there is work.
import { Instant } from '../../os/clock.js';
import { EventLoop } from '../../os/event-loop.js';

/** How often the loop is asked: in the slack, in a fence wait, after a frame that leaves no slack, and between runnables. */
export const ASK_NS = { inSlack: 900_000, inWait: 10_000_000, afterFrame: 20_000_000, whileBusy: 250_000_000 };
/** Promises that nobody awaits are invisible, so there is a turn at least this often anyway. */
const LONGEST_WITHOUT_NS = 100_000_000;

export class EventLoopTurns {
  private readonly loop = new EventLoop();
  private readonly lastTurn = new Instant();
  private readonly lastAsked = new Instant();

  taken(): void {
    this.loop.discountImmediate();
    this.lastAsked.set(this.lastTurn.readClock());
  }

  isTimeToAsk(now: Instant, askEveryNs: number): boolean {
    return now.sinceNear(this.lastAsked) >= askEveryNs;
  }

  isOverdue(now: Instant): boolean {
    return now.sinceNear(this.lastTurn) > LONGEST_WITHOUT_NS;
  }

  /** Asks the loop, which takes time, so `now` is moved on. */
  isWanted(now: Instant): boolean {
    // No early return: in a warm-up the loop nearly always has work, and V8 would not see the rest.
    const isWanted = this.isOverdue(now) || this.loop.hasWork();
    this.lastAsked.set(now);
    now.readClock();
    return isWanted;
  }
}
