// Frame path: this SoC's part of a hyperepoch that another SoC's master leads. It runs the frames that it is ordered to,
// and decides nothing. A frame that ends in time allocates nothing.
import { Instant } from '../../os/clock.js';
import type { HyperepochPlan } from '../../protocol/plan.js';
import { KIND, NONE } from '../../trace/events.js';
import type { Totals } from '../../trace/format.js';
import { Frame } from './frame.js';
import { FIELD, type GatewayFifo, GatewayMessage, MESSAGE_KIND } from './gateway-fifo.js';
import type { Hyperepoch, Pacing, Successor } from './hyperepoch.js';
import type { RemotePart } from './link.js';
import { Timeout } from './timeout.js';

export class FollowedHyperepoch implements Hyperepoch {
  readonly totals: Totals = { frames: 0, overruns: 0, skipped: 0 };
  /** A stop has taken effect once it has at the leader. */
  readonly isStopping = false;
  private readonly frame: Frame;
  private readonly timeout: Timeout;
  private readonly index: number;
  /** The next frame's, while the last is still being given up. */
  private readonly order = new GatewayMessage();
  private hasOrder = false;
  private isInFrame = false;
  private ticket = 0;
  private hasAllClients = false;
  private hasLeader = false;
  /** The numbers of the last start, and of the last that the leader has ended. */
  private started = 0;
  private ended = 0;
  private endedComplete = false;
  private wasStopped = false;
  private readonly scratch = new Instant();
  private readonly missed = new Instant();

  constructor(
    private readonly plan: HyperepochPlan,
    private readonly pacing: Pacing,
    private readonly gatewayFifo: GatewayFifo,
  ) {
    this.frame = new Frame(plan, pacing, undefined);
    this.timeout = new Timeout(plan, pacing, this.frame);
    this.index = plan.master.hyperepoch;
    this.countClients();
  }

  get isActive(): boolean {
    return this.isInFrame || this.hasOrder || this.started > this.ended;
  }

  get frameInFlight(): Frame | undefined {
    return this.isInFrame ? this.frame : undefined;
  }

  get isComplete(): boolean {
    return !this.isActive && this.endedComplete;
  }

  start(_release: Instant, startNumber: number): void {
    this.started = Math.max(this.started, startNumber);
    this.wasStopped = false;
  }

  stop(successor?: Successor): void {
    this.wasStopped = true;
    successor?.hyperepoch.start(this.frame.release, successor.startNumber, this.index, false);
  }

  abort(): void {
    if (!this.isInFrame) return;
    if (!this.frame.advance(this.pacing.now)) this.frame.abandon();
    this.finishFrame();
  }

  addPart(part: RemotePart): void {
    this.frame.addPart(part);
    this.countClients();
  }

  loseClient(client: number): void {
    if (!this.plan.clients.includes(client)) return;
    this.countClients();
    if (!this.frame.absenteeOf(client)) this.abandon();
    this.frame.removeClient(client, this.isInFrame);
    this.timeout.startWaiting(this.pacing.now);
  }

  hear(message: GatewayMessage): void {
    const { kind, words } = message;
    if (kind === MESSAGE_KIND.available) {
      this.hasLeader = message.flag;
    } else if (kind === MESSAGE_KIND.stopped) {
      if (words[FIELD.ticket] !== NONE) message.loadTotals(this.totals);
      this.end(words[FIELD.startNumber], message.flag);
    } else if (kind === MESSAGE_KIND.opened) {
      this.abandon();
      this.order.words.set(words);
      this.hasOrder = true;
    } else {
      this.hasOrder = false;
      this.abandon();
    }
  }

  excuse(ns: number): void {
    this.timeout.excuse(ns);
  }

  poll(wake: Instant): void {
    const { frame, pacing } = this;
    if (this.isInFrame && frame.advance(pacing.now)) this.finishFrame();
    if (!this.isInFrame && this.hasOrder) this.beginFrame();
    if (!this.hasLeader && (this.wasStopped || !pacing.now.isBefore(pacing.endsAt)))
      this.end(this.started, !this.wasStopped);
    if (!this.isInFrame) return;
    frame.keepDue(wake);
    this.timeout.poll(wake);
  }

  private countClients(): void {
    this.hasAllClients = this.frame.hasAllClients;
    this.gatewayFifo.begin(MESSAGE_KIND.available, this.index, 0, this.hasAllClients).send();
  }

  private abandon(): void {
    if (!this.isInFrame) return;
    if (this.frame.advance(this.pacing.now)) this.finishFrame();
    else this.frame.abandon();
  }

  private end(startNumber: number, isComplete: boolean): void {
    if (startNumber <= this.ended) return;
    const { frame, pacing } = this;
    if (!isComplete && frame.queue.startNumber > this.ended)
      pacing.events.begin(KIND.stop, this.index, frame.frame + 1, pacing.now, pacing.now, 0).send();
    const next = this.scratch.set(frame.release).add(frame.lanes.periodNs);
    if (isComplete && this.plan.tracesEnd)
      pacing.events.begin(KIND.complete, this.index, frame.frame + 1, next, next, 0).send();
    this.ended = startNumber;
    this.endedComplete = isComplete;
  }

  private beginFrame(): void {
    const { frame, pacing, order, gatewayFifo } = this;
    const { words } = order;
    this.hasOrder = false;
    this.ticket = words[FIELD.ticket];
    if (!this.hasAllClients) {
      gatewayFifo.begin(MESSAGE_KIND.closed, this.index, this.ticket, false).send();
      return;
    }
    const skipped = order.count(FIELD.skipped) - this.totals.skipped;
    const missed = this.missed.set(frame.release).add(frame.lanes.periodNs);
    order.loadTotals(this.totals);
    frame.frame = order.count(FIELD.frame);
    frame.release.load(words, FIELD.release);
    frame.gate.setFirstRelease(this.scratch.load(words, FIELD.firstRelease));
    if (frame.queue.startNumber !== words[FIELD.startNumber])
      pacing.events.begin(KIND.start, this.index, 0, frame.release, frame.release, words[FIELD.predecessor]).send();
    else if (skipped > 0)
      pacing.events
        .begin(KIND.paused, this.index, frame.frame, missed.keepEarlier(frame.release), frame.release, skipped)
        .send();
    frame.queue.startNumber = words[FIELD.startNumber];
    this.started = Math.max(this.started, frame.queue.startNumber);
    this.isInFrame = true;
    this.timeout.startWaiting(pacing.now);
    frame.announce(pacing.now);
    frame.queue.ringParts();
    gatewayFifo.begin(MESSAGE_KIND.opened, this.index, this.ticket, true).word(FIELD.token, frame.token).send();
  }

  private finishFrame(): void {
    const { frame, pacing } = this;
    const { events } = pacing;
    const now = pacing.now.readClock();
    const isWhole = frame.collect(now) && frame.fate === 'whole';
    this.gatewayFifo
      .begin(MESSAGE_KIND.closed, this.index, this.ticket, isWhole)
      .withTime(FIELD.end, frame.end)
      .withTime(FIELD.workEnd, frame.workEnd)
      .withTime(FIELD.firstRun, frame.firstRun)
      .send();
    if (isWhole) {
      this.totals.frames++;
      frame.write(events, 0);
    } else {
      // It may be given up before its release.
      events.begin(KIND.abandoned, this.index, frame.frame, frame.release, frame.end, 0).send();
    }
    for (let i = 0; i < frame.queue.parts.length; i++) frame.queue.parts[i].isInFrame = false;
    this.isInFrame = false;
  }
}
