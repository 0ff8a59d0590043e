// Frame path: decides when each frame of one hyperepoch is released. A frame that ends in time allocates nothing.
import { Instant } from '../../os/clock.js';
import { BOARD } from '../../protocol/layout.js';
import type { HyperepochPlan } from '../../protocol/plan.js';
import { KIND, NONE } from '../../trace/events.js';
import type { Totals } from '../../trace/format.js';
import { Followers, ORDER_LEAD_NS, type Order } from './followers.js';
import { Frame } from './frame.js';
import type { GatewayMessage } from './gateway-fifo.js';
import type { Hyperepoch, Pacing, Successor } from './hyperepoch.js';
import type { RemotePart } from './link.js';
import { ABORT, nextReleaseAfter } from './policy.js';
import { Timeout } from './timeout.js';

/** How far ahead a first frame is announced, so that every client is ready and waiting for it. */
export const START_LEAD_NS = 5_000_000;
/** A frame that is due sooner than this runs before a rollover, since its stand-in could not be on time. */
const ROLLOVER_LEAD_NS = 2_000_000;
/** After an overrun the queue grows again from this, so that a run that keeps overrunning has little to replace. */
const LEAST_FRAMES_AHEAD = 2;

export class PacedHyperepoch implements Hyperepoch {
  /** `paused` is for want of a client or a SoC; `complete` is after `-e` or `--duration`. */
  private state: 'idle' | 'inFrame' | 'paused' | 'complete' = 'idle';
  readonly totals: Totals = { frames: 0, overruns: 0, skipped: 0 };
  isStopping = false;
  private readonly frame: Frame;
  private readonly index: number;
  private readonly periodNs: number;
  private successor: Successor | undefined = undefined;
  private readonly timeout: Timeout;
  private readonly followers: Followers | undefined;
  private readonly order: Order;
  private framesSinceStart = 0;
  private framesAhead = LEAST_FRAMES_AHEAD;
  private hasAllClients: boolean;
  private readonly scratch = new Instant();

  constructor(
    private readonly plan: HyperepochPlan,
    private readonly pacing: Pacing,
  ) {
    this.followers = plan.shared && pacing.gatewayFifo && new Followers(pacing.gatewayFifo, plan.master.hyperepoch);
    this.frame = new Frame(plan, pacing, this.followers);
    const { release } = this.frame;
    this.order = { frame: 0, token: 0, release, startNumber: 0, predecessor: NONE, firstRelease: new Instant() };
    this.timeout = new Timeout(plan, pacing, this.frame);
    this.index = plan.master.hyperepoch;
    this.periodNs = plan.master.periodNs;
    this.hasAllClients = this.frame.hasAllClients;
  }

  get isActive(): boolean {
    return this.state === 'inFrame' || this.state === 'paused';
  }

  get frameInFlight(): Frame | undefined {
    return this.state === 'inFrame' ? this.frame : undefined;
  }

  get isComplete(): boolean {
    return this.state === 'complete';
  }

  private get mostFrames(): number | undefined {
    return this.plan.followsOthers ? undefined : this.pacing.rules.frames;
  }

  private get canRun(): boolean {
    return this.hasAllClients && this.followers?.areAvailable !== false;
  }

  start(release: Instant, startNumber: number, predecessor: number, mayBeLate: boolean): void {
    const { frame, pacing, order } = this;
    order.startNumber = startNumber;
    order.predecessor = predecessor;
    order.firstRelease.set(release);
    frame.release.set(release).add(this.plan.phaseNs);
    frame.gate.setFirstRelease(order.firstRelease);
    frame.frame = pacing.rules.firstCounters?.frame ?? 0;
    frame.queue.startNumber = startNumber;
    this.framesSinceStart = 0;
    this.isStopping = false;
    this.successor = undefined;
    if (mayBeLate) this.skipToFutureRelease();
    pacing.events.begin(KIND.start, this.index, 0, frame.release, frame.release, predecessor).send();
    this.goOn(false);
  }

  stop(successor?: Successor): void {
    if (this.state === 'idle') return;
    this.isStopping = true;
    this.successor = successor;
    if (this.state !== 'inFrame') {
      this.skipToFutureRelease();
      this.goOn(false);
    } else if (this.takeOver() && (!successor || this.frame.release.sinceNear(this.pacing.now) > ROLLOVER_LEAD_NS)) {
      this.frame.withdraw();
    }
  }

  abort(): void {
    this.isStopping = true;
    this.successor = undefined;
    if (this.takeOver()) {
      this.frame.abandon();
      this.finishFrame();
    }
    this.state = 'idle';
  }

  addPart(part: RemotePart): void {
    this.frame.addPart(part);
    this.hasAllClients = this.frame.hasAllClients;
  }

  loseClient(client: number): void {
    if (!this.plan.clients.includes(client)) return;
    const { frame } = this;
    this.hasAllClients = frame.hasAllClients;
    const isInFlight = this.takeOver();
    if (isInFlight && !frame.absenteeOf(client)) frame.abandon();
    frame.removeClient(client, isInFlight);
    this.hasAllClients = frame.hasAllClients;
    this.timeout.startWaiting(this.pacing.now);
  }

  hear(message: GatewayMessage): void {
    if (!this.followers?.hear(message) && this.takeOver()) this.frame.abandon();
  }

  excuse(ns: number): void {
    this.timeout.excuse(ns);
  }

  poll(wake: Instant): void {
    const { frame, pacing } = this;
    if (this.state === 'paused' && (this.canRun || !pacing.now.isBefore(pacing.endsAt))) this.resume();
    if (!this.catchUp()) return;
    this.fillQueue();
    frame.keepDue(wake);
    if (this.followers) this.orderFrame(this.followers, wake);
    this.timeout.poll(wake);
  }

  /** Entering the gate first keeps the frame from being withdrawn here when it may run elsewhere. */
  private orderFrame(followers: Followers, wake: Instant): void {
    const { frame, order } = this;
    if (followers.isOrdered || frame.fate !== 'whole') return;
    const due = this.scratch.set(frame.release).add(-ORDER_LEAD_NS);
    if (this.pacing.now.isBefore(due)) {
      wake.keepEarlier(due);
      return;
    }
    frame.gate.enter();
    order.frame = frame.frame;
    order.token = frame.token;
    followers.order(order, this.totals);
  }

  /** Traces the frames that have ended. True if one is in flight after that. */
  private catchUp(): boolean {
    const { frame, pacing } = this;
    for (let mayHaveEnded = this.state === 'inFrame'; mayHaveEnded && frame.advance(pacing.now); ) {
      mayHaveEnded = frame.hasSuccessor;
      this.finishFrame();
    }
    return this.state === 'inFrame';
  }

  /** Keeps the clients from opening further frames, and catches up with those that they have opened. */
  private takeOver(): boolean {
    this.frame.gate.hold();
    return this.catchUp();
  }

  private fillQueue(): void {
    const { queue, fate } = this.frame;
    const { now, endsAt } = this.pacing;
    if (this.isStopping || !this.canRun || fate !== 'whole') return;
    while (
      queue.length < this.framesAhead &&
      this.framesSinceStart + queue.length + 1 !== this.mostFrames &&
      queue.release.isBefore(endsAt)
    )
      queue.add(now);
    queue.publish(this.framesAhead >> 1);
  }

  private finishFrame(): void {
    const { frame, pacing } = this;
    const now = pacing.now.readClock();
    if (!frame.collect(now) && frame.fate === 'whole') frame.fate = 'abandoned';
    let keepsGrid = false;
    if (frame.fate === 'whole') {
      keepsGrid = this.traceWholeFrame();
    } else if (frame.fate === 'abandoned') {
      // One that was ordered from other SoCs may be given up before its release.
      const end = this.scratch.set(now).keepLater(frame.release);
      pacing.events.begin(KIND.abandoned, this.index, frame.frame, frame.release, end, 0).send();
      frame.release.add(this.periodNs);
    }
    this.followers?.close(frame.fate === 'whole');
    if (frame.fate !== 'withdrawn') frame.frame++;
    for (let i = 0; i < frame.queue.parts.length; i++) {
      frame.queue.parts[i].isInFrame = false;
      if (frame.queue.parts[i].link.malformed !== undefined) this.hasAllClients = false;
    }
    if (frame.hasSuccessor) {
      this.takeQueued(frame.release);
      return;
    }
    // A client may have come back before the others were done with the frame that it left.
    if (frame.fate !== 'whole' && !this.isStopping) this.state = 'paused';
    else this.goOn(keepsGrid);
    if (this.state !== 'inFrame') frame.queue.cancel(now);
  }

  /** Moves the release on by the overrun policy. True if that is by one period. */
  private traceWholeFrame(): boolean {
    const { frame, pacing, periodNs, totals } = this;
    const overrunPolicy = frame.isBackground ? 'no-skip' : pacing.rules.overrunPolicy;
    const tookNs = frame.end.since(frame.release);
    // Where the master itself was held up, going by the frame's end would make a burst.
    const seenAfterNs = pacing.now.since(frame.release);
    const endedAfterNs =
      seenAfterNs >= 2 * periodNs && overrunPolicy !== 'abort' ? seenAfterNs : frame.workEnd.since(frame.release);
    const stepNs = frame.hasSuccessor ? periodNs : nextReleaseAfter(overrunPolicy, periodNs, endedAfterNs);
    totals.frames++;
    this.framesSinceStart++;
    if (frame.hasOverrun) totals.overruns++;
    const skipped = overrunPolicy === 'skip' && stepNs > periodNs ? this.countSkipped(stepNs / periodNs - 1) : 0;
    frame.write(pacing.events, skipped);
    if (stepNs !== ABORT) {
      frame.release.add(stepNs);
      return stepNs === periodNs;
    }
    this.isStopping = true;
    this.successor = undefined;
    pacing.fault({ kind: 'overrun', hyperepoch: this.index, frame: frame.frame, tookNs });
    return false;
  }

  /** Of the releases passed over, only those count that would otherwise have run. */
  private countSkipped(passed: number): number {
    if (this.framesSinceStart === this.mostFrames) return 0;
    const beforeEnd = Math.ceil(this.pacing.endsAt.since(this.frame.release) / this.periodNs) - 1;
    const skipped = Math.min(passed, beforeEnd, 0x7fffffff) | 0;
    this.totals.skipped += skipped;
    return skipped;
  }

  private resume(): void {
    const { frame, pacing } = this;
    const from = this.scratch.set(frame.release).add(-this.periodNs);
    const passed = this.skipToFutureRelease();
    const beforeEnd = Math.max(0, Math.ceil(pacing.endsAt.since(from) / this.periodNs) - 1);
    const skipped = Math.min(passed, beforeEnd, 0x7fffffff);
    this.totals.skipped += skipped;
    pacing.events.begin(KIND.paused, this.index, frame.frame, from.add(this.periodNs), frame.release, skipped).send();
    this.goOn(false);
  }

  private skipToFutureRelease(): number {
    const { release } = this.frame;
    const passed = Math.max(0, Math.ceil((this.pacing.now.since(release) + START_LEAD_NS) / this.periodNs));
    release.add(passed * this.periodNs);
    return passed;
  }

  /** At a frame boundary, with the next release in `frame.release`. With `keepsGrid` the queued frames still hold. */
  private goOn(keepsGrid: boolean): void {
    const { frame, pacing, successor } = this;
    const { now, endsAt } = pacing;
    if (this.isStopping || Atomics.load(pacing.board.words, BOARD.stopRequested) !== 0) {
      this.state = 'idle';
      this.isStopping = false;
      this.successor = undefined;
      pacing.events.begin(KIND.stop, this.index, frame.frame, now, now, 0).send();
      this.followers?.stop(frame.queue.startNumber, false, this.totals);
      // The successor has a phase of its own.
      if (this.plan.phaseNs > 0) frame.release.add(this.periodNs - this.plan.phaseNs);
      successor?.hyperepoch.start(frame.release, successor.startNumber, this.index, false);
    } else if (this.framesSinceStart === this.mostFrames || !frame.release.isBefore(endsAt) || !now.isBefore(endsAt)) {
      this.state = 'complete';
      if (this.plan.tracesEnd)
        pacing.events.begin(KIND.complete, this.index, frame.frame, frame.release, frame.release, 0).send();
      this.followers?.stop(frame.queue.startNumber, true, this.totals);
    } else if (!this.canRun) {
      this.state = 'paused';
    } else if (keepsGrid && frame.queue.length > 0 && !frame.hasReturning) {
      this.takeQueued(now);
    } else {
      this.state = 'inFrame';
      this.framesAhead = LEAST_FRAMES_AHEAD;
      this.timeout.waitingSince.set(now);
      this.timeout.startWaiting(now);
      frame.announce(now);
      this.fillQueue();
    }
  }

  private takeQueued(openedBy: Instant): void {
    this.framesAhead = Math.min(this.framesAhead + 1, this.plan.framesAhead);
    this.timeout.startWaiting(openedBy);
    this.frame.takeQueued(this.pacing.now);
  }
}
