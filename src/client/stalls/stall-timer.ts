// Frame path: the stalls of one thread. A frame moves their deadlines on, with no system call and no allocation.
import { messageOf, StmError } from '../../base/errors.js';
import { isPromise } from '../../base/promises.js';
import { Alarm } from '../../os/alarm.js';
import { Instant } from '../../os/clock.js';
import { firstDue, type Stall } from '../../runtime/stall.js';
import { Rescuer } from './rescuer.js';

/** A client whose run has failed does not stay longer than this for a stall. */
export const LAST_STALL_NS = 1_000_000_000;

export class StallTimer {
  /** The earliest deadline. */
  readonly next = new Instant().setNever();
  readonly rescuer = new Rescuer();
  private readonly pending = new Set<Promise<unknown>>();

  constructor(
    private readonly stalls: readonly Stall[],
    private readonly onFailure: (error: StmError) => void,
  ) {}

  arm(stalls: readonly Stall[], now: Instant): void {
    for (let i = 0; i < stalls.length; i++) stalls[i].arm(now);
    this.findNext();
  }

  /** Calls the one that is due first. */
  callNext(onFailure = this.onFailure): void {
    const stall = firstDue(this.stalls);
    if (!stall) return;
    const fail = (verb: string, cause: unknown): void =>
      onFailure(new StmError('STM_ERROR_GENERIC', `onStall of ${stall.owner} ${verb}: ${messageOf(cause)}`, { cause }));
    try {
      const result = stall.call();
      if (isPromise(result)) this.keep(Promise.resolve(result).catch((error) => fail('rejected', error)));
    } catch (error) {
      fail('threw', error);
    }
    this.findNext();
  }

  /** No frame will come. After a failure, those that are armed are still called at their time. */
  async end(hasFailed: boolean): Promise<void> {
    const latest = new Instant().readClock().add(LAST_STALL_NS);
    while (hasFailed && firstDue(this.stalls)) {
      await alarmAt(new Instant().set(this.next).keepEarlier(latest));
      this.callNext((error) => process.emitWarning(error.message));
    }
    await Promise.all(this.pending);
    this.rescuer.stop();
  }

  private keep(promise: Promise<unknown>): void {
    this.pending.add(promise);
    void promise.then(() => this.pending.delete(promise));
  }

  private findNext(): void {
    const { next, stalls } = this;
    next.setNever();
    for (let i = 0; i < stalls.length; i++) next.keepEarlier(stalls[i].deadline);
    this.rescuer.expect(next);
  }
}

function alarmAt(time: Instant): Promise<void> {
  return new Promise((resolve) => {
    const alarm = new Alarm(() => {
      alarm.close();
      resolve();
    });
    alarm.set(time);
  });
}
