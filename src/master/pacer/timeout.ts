// Frame path: `-t`, for one hyperepoch. Only a timeout allocates.
import { unique } from '../../base/collections.js';
import { Instant } from '../../os/clock.js';
import { STATUS } from '../../protocol/layout.js';
import type { HyperepochPlan } from '../../protocol/plan.js';
import type { Frame } from './frame.js';
import type { Pacing } from './hyperepoch.js';

/** Where nothing is running here, another SoC's master can name the cause, or is about to be found lost. */
const OTHERS_FIRST_NS = 1_000_000_000;
const SUSPECT_NS = 10_000_000;

export class Timeout {
  /** No fence wait has lasted since before this. */
  readonly waitingSince = new Instant();
  private readonly limit: Instant | undefined;
  private readonly scratch = new Instant();

  constructor(
    private readonly plan: HyperepochPlan,
    private readonly pacing: Pacing,
    private readonly frame: Frame,
  ) {
    const { timeoutNs, inspectedClients = [] } = pacing.rules;
    const mayPause = inspectedClients.some((client) => plan.clients.includes(client));
    this.limit =
      timeoutNs === undefined || mayPause || plan.master.isBackground ? undefined : new Instant().add(timeoutNs);
  }

  /** Waiting for the release, or for an offset in the frame, is no fence wait. */
  startWaiting(openedBy: Instant): void {
    this.waitingSince.keepLater(this.scratch.set(this.frame.release).add(this.plan.latestOffsetNs)).keepLater(openedBy);
  }

  excuse(ns: number): void {
    if (this.waitingSince.isBefore(this.pacing.now)) this.waitingSince.add(ns).keepEarlier(this.pacing.now);
  }

  /** For a frame in flight. */
  poll(wake: Instant): void {
    if (!this.limit) return;
    const { now } = this.pacing;
    this.frame.lanes.keepProgress(this.waitingSince);
    const deadline = this.scratch.set(this.waitingSince).addSpan(this.limit);
    if (!now.isBefore(deadline) && this.waitsForOthers()) deadline.add(OTHERS_FIRST_NS);
    if (!now.isBefore(deadline) && this.pacing.isSuspect(this.plan.clients)) deadline.set(now).add(SUSPECT_NS);
    if (now.isBefore(deadline)) wake.keepEarlier(deadline);
    else this.expire();
  }

  private waitsForOthers(): boolean {
    const { words } = this.pacing.board;
    return this.plan.shared?.statuses.every((at) => words[at + STATUS.slot] <= 0) === true;
  }

  private expire(): void {
    const { frame, plan } = this;
    const clients = unique(frame.queue.parts.filter((part) => !frame.isDone(part)).map(({ link }) => link.client));
    this.pacing.fault({ kind: 'timeout', hyperepoch: plan.master.hyperepoch, frame: frame.frame, clients });
  }
}
