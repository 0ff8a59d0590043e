// Frame path: the lane interpreter, for the master and clients alike. It never blocks, and allocates nothing.
import { Instant } from '../os/clock.js';
import type { Board } from '../protocol/board.js';
import { Gate } from '../protocol/gate.js';
import { FENCE, HISTORY_ENTRY_WORDS, HISTORY_FRAMES } from '../protocol/layout.js';
import { type DomainPlan, OP } from '../protocol/plan.js';
import { type EventBuilder, KIND, NONE } from '../trace/events.js';
import { Lane, type Step, type StreamOperation } from './lane.js';

/** A wait is worth spinning for if it repeats to within this, and is given up when it is this much overdue. */
export const STEADY_NS = 50_000;

/** The lanes that one thread runs in one hyperepoch. */
export class Interpreter {
  /** Copied from the plan, whose shape depends on how it came, so that the frame path sees one shape. */
  readonly hyperepoch: number;
  readonly periodNs: number;
  readonly gate: Gate;
  readonly lanes: Lane[];
  readonly release = new Instant();
  /** The earliest time that a lane waits for, as of the last `advance`. */
  readonly due = new Instant();
  /** The earliest time at which a fence is likely to be signalled from another core, going by earlier frames. */
  readonly likely = new Instant();
  token = 0;
  frame = 0;
  /** The master took the frame back, so no further step is made. */
  calledOff = false;
  /** A lane has passed the gate. Until then the frame can be dropped without a trace. */
  entered = false;
  unfinishedLanes = 0;
  /** It has signalled a fence since this was last cleared. */
  hasSignalled = false;
  /** One of this frame's signals has woken another thread. */
  hasWoken = false;
  private readonly words: Int32Array;
  private readonly logs: Step[];
  private readonly scratch = new Instant();
  private readonly waitBegan = new Instant();
  private signalled = false;

  constructor(
    readonly plan: DomainPlan,
    private readonly board: Board,
    private readonly bell: number,
  ) {
    this.hyperepoch = plan.hyperepoch;
    this.periodNs = plan.periodNs;
    this.gate = new Gate(board.words, plan.frameAt);
    const operations = new Map<number, StreamOperation>();
    this.lanes = plan.lanes.map((lane, index) => new Lane(lane, index, operations));
    this.logs = this.lanes.flatMap(({ steps }) => steps.filter(({ op }) => op === OP.log));
    this.words = board.words;
  }

  begin(token: number, frame: number, release: Instant): void {
    this.token = token;
    this.frame = frame;
    this.release.set(release);
    this.calledOff = false;
    this.entered = false;
    this.hasWoken = false;
    this.unfinishedLanes = this.lanes.length;
    for (let i = 0; i < this.lanes.length; i++) {
      const lane = this.lanes[i];
      lane.next = 0;
      lane.readyAt.set(release);
      lane.cause = NONE;
      this.leaveSite(lane);
    }
  }

  /** Takes every lane as far as it goes without running anything. Returns the ready lane that was planned first. */
  advance(now: Instant): Lane | undefined {
    let chosen: Lane | undefined;
    do {
      this.signalled = false;
      this.due.setNever();
      this.likely.setNever();
      chosen = undefined;
      for (let i = 0; i < this.lanes.length; i++) {
        const lane = this.lanes[i];
        if (!this.advanceLane(lane, now)) continue;
        if (!chosen || lane.steps[lane.next].offsetNs <= chosen.steps[chosen.next].offsetNs) chosen = lane;
      }
    } while (this.signalled);
    return chosen;
  }

  /** True if the lane then stands at something to run. */
  advanceLane(lane: Lane, now: Instant): boolean {
    const steps = lane.steps;
    if (lane.busy || lane.next > steps.length || this.calledOff) return false;
    for (; lane.next < steps.length; lane.next++) {
      const step = steps[lane.next];
      if (step.modulus !== 1 && this.frame % step.modulus !== step.remainder) continue;
      if (step.op === OP.call || step.op === OP.jobs) return true;
      if (!this.take(lane, step, now)) return false;
    }
    lane.next++;
    this.unfinishedLanes--;
    return false;
  }

  lookForCallOff(): void {
    if (this.gate.isCalledOff(this.token)) this.calledOff = true;
  }

  /** Moves `latest` on to the time up to which the lanes have come. */
  keepProgress(latest: Instant): void {
    for (let i = 0; i < this.lanes.length; i++) latest.keepLater(this.lanes[i].readyAt);
  }

  writeLogs(events: EventBuilder & { send(): void }): void {
    for (let i = 0; i < this.logs.length; i++) {
      const { token, subject, time, plan } = this.logs[i];
      if (token === this.token)
        events
          .begin(KIND.log, subject, this.frame, time, time, 0)
          .flag(plan.isEnd === true)
          .send();
    }
  }

  /** False if the step has to wait. */
  private take(lane: Lane, step: Step, now: Instant): boolean {
    const operation = step.operation;
    switch (step.op) {
      case OP.wait:
        return step.maySpin ? this.awaitFromElsewhere(lane, step, now) : this.await(lane, step, this.token);
      case OP.signal:
        this.signal(lane, step, this.token);
        return true;
      case OP.gate:
        return this.hasCome(this.release, now) && this.enter();
      case OP.until:
        if (!this.hasCome(this.scratch.set(this.release).add(step.offsetNs), now)) return false;
        lane.follow(this.scratch, NONE);
        return true;
      case OP.issue:
        operation.ticket = Atomics.add(this.words, step.at + FENCE.nextTicket, 1);
        operation.token = this.token;
        operation.cause = lane.cause;
        operation.time.set(lane.readyAt);
        this.signalled = true;
        return true;
      case OP.awaitTicket:
        if (operation.token !== this.token) return false;
        lane.follow(operation.time, operation.cause);
        return this.await(lane, step, operation.ticket);
      case OP.pass:
        this.signal(lane, step, (operation.ticket + 1) | 0);
        return true;
      default:
        step.token = this.token;
        step.time.set(lane.readyAt);
        return true;
    }
  }

  private hasCome(time: Instant, now: Instant): boolean {
    if (!now.isBefore(time)) return true;
    this.due.keepEarlier(time);
    return false;
  }

  /** Whoever opens a frame after its release rings every doorbell, so a closed gate needs no site. */
  private enter(): boolean {
    if (this.entered) return true;
    if (this.gate.token !== this.token) return false;
    this.entered = this.gate.enter();
    this.calledOff = !this.entered;
    return this.entered;
  }

  /** Where this frame's state of a fence or stream is. */
  private stateAt({ at, history }: Step): number {
    return history === 0 ? at : history + HISTORY_ENTRY_WORDS * (this.token % HISTORY_FRAMES);
  }

  private awaitFromElsewhere(lane: Lane, step: Step, now: Instant): boolean {
    const since = this.waitBegan.set(lane.readyAt);
    if (!this.await(lane, step, this.token)) {
      if (step.isSteady && now.sinceNear(since.add(step.lastWaitNs)) < STEADY_NS) this.likely.keepEarlier(since);
      return false;
    }
    const waitNs = lane.readyAt.sinceNear(since);
    step.isSteady = Math.abs(waitNs - step.lastWaitNs) < STEADY_NS;
    step.lastWaitNs = waitNs;
    return true;
  }

  private await(lane: Lane, step: Step, value: number): boolean {
    const words = this.words;
    const at = this.stateAt(step);
    if (Atomics.load(words, at + FENCE.value) !== value) {
      if (step.site === 0 || lane.site !== 0) return false;
      lane.site = step.site;
      Atomics.store(words, step.site, this.bell + 1);
      // The signaller may have looked at the site just before.
      if (Atomics.load(words, at + FENCE.value) !== value) return false;
    }
    this.leaveSite(lane);
    lane.follow(this.scratch.load(words, at + FENCE.time), words[at + FENCE.cause]);
    return true;
  }

  private leaveSite(lane: Lane): void {
    if (lane.site !== 0) this.words[lane.site] = 0;
    lane.site = 0;
  }

  private signal(lane: Lane, step: Step, value: number): void {
    const { words } = this;
    const { doorbells } = this.board;
    const at = this.stateAt(step);
    lane.readyAt.store(words, at + FENCE.time);
    words[at + FENCE.cause] = lane.cause;
    Atomics.store(words, at + FENCE.value, value);
    this.signalled = true;
    this.hasSignalled = true;
    for (let i = 0; i < step.sites; i++) {
      const bell = Atomics.load(words, step.at + FENCE.sites + i) - 1;
      if (bell >= 0 && bell < doorbells.length && bell !== this.bell && doorbells[bell].ring()) this.hasWoken = true;
    }
  }
}
