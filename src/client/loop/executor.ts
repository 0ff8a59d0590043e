// Frame path: the loop of one real-time thread of a client. It allocates only when it lets the event loop run.
import { messageOf, StmError } from '../../base/errors.js';
import { SchedulerEnd } from '../../nvs/scheduler-end.js';
import { Instant, sleepUntil } from '../../os/clock.js';
import { yieldCore } from '../../os/scheduling.js';
import { hasHungUp } from '../../os/sockets.js';
import type { Board, Doorbell } from '../../protocol/board.js';
import type { Channel } from '../../protocol/channel.js';
import type { ClientSettings } from '../../protocol/control.js';
import type { ThreadPlan } from '../../protocol/plan.js';
import { EventWriter } from '../../trace/events.js';
import { apart } from '../../v8/compiling.js';
import type { Registry } from '../registry.js';
import { StallTimer } from '../stalls/stall-timer.js';
import { Collector } from './collector.js';
import { ASK_NS, EventLoopTurns } from './event-loop-turns.js';
import { Inbox } from './inbox.js';
import { APPROACH_NS, SpinMargin } from './margin.js';
import { Parking } from './parking.js';
import { Part } from './part.js';
import { chooseWait, LOOP_DELAY_NS, Outlook } from './wait-choice.js';

/** A nap takes a third of the slack, up to this. */
const MOST_NAP_NS = 600_000;
/** The slack that a nap needs. It costs a wake-up, so a fast thread takes it only before a turn of the event loop. */
const NAP_SLACK_NS = 1_000_000;
const NAP_BEFORE_TURN_SLACK_NS = 600_000;
export const YIELD_NS = 15_000;
export const FULL_TRACE_NAP_NS = 200_000;

export interface ExecutorSetup {
  board: Board;
  channel: Channel;
  plan: ThreadPlan;
  settings: ClientSettings;
  registry: Registry;
  /** The control socket, to see that the master has gone while the event loop is held up. */
  controlFd: number;
  isElsewhere(core: number): boolean;
  onFailure(error: StmError): void;
}

export class Executor {
  readonly stalls: StallTimer;
  private readonly parts: Part[];
  private readonly inbox: Inbox;
  private readonly nvs: SchedulerEnd;
  private readonly events: EventWriter;
  private collector: Collector | undefined = undefined;
  private readonly bell: Doorbell;
  private readonly margin: SpinMargin;
  private readonly parking: Parking;
  private readonly now = new Instant();
  private readonly turns = new EventLoopTurns();
  /** The next time to be exactly on time for, and the next at which to be out of the event loop. */
  private readonly exact = new Instant();
  private readonly soon = new Instant();
  private readonly wake = new Instant();
  private readonly likely = new Instant();
  private readonly lastYield = new Instant();
  /** A long sleep may end early, for a short one to follow. */
  private readonly mayApproach: boolean;
  private readonly hasNeighbours: boolean;
  private isRealTime = false;
  private readonly outlook = new Outlook();
  private frameEnded = false;
  private turnIsQueued = false;
  private measuresWake = false;
  private stopped = false;

  constructor(private readonly setup: ExecutorSetup) {
    const { board, channel, plan, settings, registry } = setup;
    this.bell = board.doorbells[plan.bell];
    this.mayApproach = settings.spinNs !== 0 && !settings.coresStayAwake;
    this.hasNeighbours = plan.neighbours > 0;
    this.nvs = new SchedulerEnd(channel.requests, channel.responses);
    this.events = new EventWriter(
      channel.trace,
      channel.droppedEvents,
      settings.blockingLogging ? () => this.awaitTraceRoom() : undefined,
    );
    registry.trace.events = this.events;
    this.stalls = new StallTimer([...registry.stalls.keys()], (error) => this.fail(error));
    const thread = {
      board,
      bell: plan.bell,
      registry,
      events: this.events,
      nvs: this.nvs,
      stalls: this.stalls,
      now: this.now,
      spins: settings.spinNs !== 0,
      isElsewhere: setup.isElsewhere,
      isStopped: () => this.stopped,
      resume: () => this.resume(),
      fail: (error: StmError) => this.fail(error),
    };
    // Rate-monotonic: where two hyperepochs are ready in one thread, the faster goes first.
    this.parts = plan.domains.toSorted((a, b) => a.periodNs - b.periodNs).map((domain) => new Part(domain, thread));
    this.inbox = new Inbox(this.nvs, this.parts);
    this.margin = new SpinMargin(settings.spinNs, this.parts[0]?.interpreter.periodNs ?? 0);
    this.parking = new Parking({
      client: registry.client,
      bell: this.bell,
      neighbours: plan.neighbours,
      onWake: () => this.resumeFromLoop(),
    });
  }

  get isStopped(): boolean {
    return this.stopped;
  }

  /** Traces the thread's garbage collections, and plans them into the slack if `collects`. */
  watchGarbage(client: number, collects: boolean): void {
    this.collector = new Collector(this.events, client, collects);
  }

  /** For a warm-up: goes through sleeps that end at once, since enough real ones would take too long. */
  warmUpWaiting(rounds: number): void {
    const { now, exact, margin, bell, turns } = this;
    // V8 compiles a field that has never changed as a constant, and would throw that code away when the warm-up stops.
    this.stopped = true;
    this.stopped = false;
    const [sleep, napIn, giveWay] = [apart(this, this.sleep), apart(this, this.napIn), apart(this, this.giveWay)];
    const [isWanted, resumeFromLoop] = [apart(turns, turns.isWanted), apart(this, this.resumeFromLoop)];
    // So that resuming does not run a frame inside this one.
    this.turnIsQueued = true;
    for (let i = 0; i < rounds; i++) {
      exact.set(now.readClock()).add(i % 2 === 0 ? -APPROACH_NS : (4 * ASK_NS.inWait) >> (i % 10));
      this.outlook.isMidFrame = i % 3 === 0;
      bell.answer();
      if (i % 2 === 1) bell.ring();
      sleep();
      bell.ring();
      napIn(i * MOST_NAP_NS + 1, NAP_SLACK_NS);
      giveWay(this.parts[0]);
      margin.observeLong(i % 64 === 0 ? 2 * margin.ns : 0);
      margin.observe(i % 16 === 0 ? 2 * margin.ns : 0);
      isWanted(i % 4 === 0 ? exact.set(now).add(ASK_NS.whileBusy) : now);
      resumeFromLoop();
    }
    this.turnIsQueued = false;
  }

  start(isRealTime: boolean): void {
    this.isRealTime = isRealTime;
    this.takeTurn();
  }

  stop(): void {
    if (this.stopped) return;
    this.stopped = true;
    this.collector?.close();
    this.nvs.close();
    this.parking.close();
  }

  private fail(error: unknown): void {
    if (this.stopped) return;
    this.stop();
    const { registry, onFailure } = this.setup;
    const isRunnables = error instanceof StmError && error.code === 'STM_ERROR_GENERIC';
    onFailure(
      isRunnables
        ? error
        : new StmError('STM_ERROR_CONNECTION', `${registry.client} cannot read its channel: ${messageOf(error)}`, {
            cause: error,
          }),
    );
  }

  private readonly afterTurn = (): void => {
    this.turnIsQueued = false;
    this.resumeFromLoop();
  };

  private takeTurn(): void {
    this.turnIsQueued = true;
    setImmediate(this.afterTurn);
  }

  private resumeFromLoop(): void {
    this.turns.taken();
    this.resume();
  }

  private resume(): void {
    if (this.stopped || this.turnIsQueued) return;
    try {
      this.now.readClock();
      while (this.step());
    } catch (error) {
      this.fail(error);
    }
  }

  /** Does one thing, or waits once. False when the thread goes back to the event loop. */
  private step(): boolean {
    if (this.stopped) return false;
    if (!this.now.isBefore(this.stalls.next)) return this.stall();
    if (this.bell.answer()) this.readNews();
    if (!this.work()) return this.inbox.read() || this.wait();
    this.lastYield.set(this.now);
    const askEveryNs = this.frameEnded ? ASK_NS.afterFrame : ASK_NS.whileBusy;
    this.frameEnded = false;
    if (!this.turns.isTimeToAsk(this.now, askEveryNs) || !this.turns.isWanted(this.now)) return true;
    this.takeTurn();
    return false;
  }

  /** The turn lets what the callback has begun, such as a write, go out at once. */
  private stall(): boolean {
    this.stalls.callNext();
    this.takeTurn();
    return false;
  }

  private readNews(): void {
    this.inbox.read();
    for (let i = 0; i < this.parts.length; i++) if (this.parts[i].isActive) this.parts[i].interpreter.lookForCallOff();
  }

  private work(): boolean {
    for (let i = 0; i < this.parts.length; i++) {
      const part = this.parts[i];
      if (!part.work()) continue;
      if (!part.isActive) {
        if (part.hasHandedOver && this.hasNeighbours) this.giveWay(part);
        this.frameEnded = true;
        this.collector?.frameEnded();
        this.inbox.read();
        part.beginQueued();
        this.now.readClock();
      }
      return true;
    }
    return false;
  }

  /** A peer that it has woken may be waiting for this core. So a nap comes before all that can wait, if there is time. */
  private giveWay(ended: Part): void {
    const { now, soon, parts } = this;
    soon.set(ended.interpreter.release).add(ended.interpreter.periodNs).keepEarlier(this.stalls.next);
    for (let i = 0; i < parts.length; i++) if (parts[i].isActive) soon.keepEarlier(parts[i].interpreter.release);
    this.napIn(soon.sinceNear(now), this.turns.isOverdue(now) ? NAP_BEFORE_TURN_SLACK_NS : NAP_SLACK_NS);
  }

  private napIn(slackNs: number, leastNs: number): void {
    if (slackNs > leastNs) this.bell.sleep(this.soon.set(this.now).add(Math.min((slackNs / 3) | 0, MOST_NAP_NS)));
  }

  private lookAhead(): void {
    const { now, exact, soon, outlook } = this;
    exact.setNever();
    soon.set(this.stalls.next);
    this.likely.setNever();
    outlook.isMidFrame = false;
    outlook.awaitsPromise = false;
    for (let i = 0; i < this.parts.length; i++) {
      const { isActive, interpreter, promises } = this.parts[i];
      if (!isActive) {
        // A fast run that is out of frames gets more at once, and parking would allocate.
        if (now.sinceNear(interpreter.release) < ASK_NS.inWait) soon.keepEarlier(interpreter.release);
        continue;
      }
      exact.keepEarlier(interpreter.due);
      this.likely.keepEarlier(interpreter.likely);
      outlook.awaitsPromise ||= promises > 0;
      if (now.isBefore(interpreter.release)) soon.keepEarlier(interpreter.release);
      else outlook.isMidFrame = true;
    }
    soon.keepEarlier(exact.keepEarlier(this.likely));
    outlook.untilDueNs = exact.sinceNear(now);
    outlook.untilNeededNs = soon.sinceNear(now);
    outlook.marginNs = this.margin.ns;
    outlook.collectNs = this.collector?.wantedNs ?? -1;
    outlook.parkNs = this.parking.leastSlackNs;
    outlook.loopIsDue = this.turns.isTimeToAsk(now, outlook.isMidFrame ? ASK_NS.inWait : ASK_NS.inSlack);
  }

  /** False when the thread goes back to the event loop. */
  private wait(): boolean {
    const { now, exact, wake, margin, parking, outlook } = this;
    if (this.measuresWake) margin.observe(now.readClock().sinceNear(wake));
    this.measuresWake = false;
    this.lookAhead();
    switch (chooseWait(outlook)) {
      case 'spin':
        this.spin();
        return true;
      case 'parkForPromise':
        return !parking.park(
          wake
            .set(exact)
            .add(margin.ns > 0 ? -margin.ns - LOOP_DELAY_NS : 0)
            .keepEarlier(this.stalls.next),
        );
      case 'collect':
        this.collector?.useSlack(outlook.untilNeededNs - margin.ns);
        now.readClock();
        return true;
      case 'park':
        this.stalls.rescuer.postpone(this.stalls.next, now, outlook.untilNeededNs);
        return !parking.parkInSlack(this.soon.add(-margin.ns));
      case 'offerTurn':
        if (!this.turns.isWanted(now)) break;
        this.takeTurn();
        return false;
    }
    this.sleep();
    return true;
  }

  /** One round of a spin, which the main loop makes, so that the path to the runnable stays in the caches. */
  private spin(): void {
    const { now, lastYield } = this;
    // The signaller is on another core, but what it waits for may need this one, and a real-time spinner is never preempted.
    if (this.isRealTime && !this.exact.isBefore(this.likely) && now.sinceNear(lastYield) > YIELD_NS) {
      yieldCore();
      lastYield.readClock();
    }
    now.readClock();
  }

  private sleep(): void {
    const { now, exact, wake, margin } = this;
    const sleepNs = exact.sinceNear(now) - margin.ns;
    const isForRelease = sleepNs <= (this.mayApproach && margin.needsApproach ? 2 * APPROACH_NS : ASK_NS.inWait);
    // A wait for a fence counts from the release, or its end would fall among the neighbours' runnables.
    const longestNs = ASK_NS.inWait + (this.outlook.isMidFrame ? 0 : this.parking.crowdNs);
    wake.set(now).add(isForRelease ? sleepNs : Math.min(sleepNs - APPROACH_NS, longestNs));
    this.bell.sleep(this.soon.set(wake).keepEarlier(this.stalls.next));
    now.readClock();
    if (now.isBefore(wake)) return;
    if (sleepNs > 2 * APPROACH_NS) margin.observeLong(now.sinceNear(wake));
    if (!isForRelease) return;
    // Still in time, the delay is taken at the next wait, so that it includes a pass over the lanes.
    this.measuresWake = now.isBefore(exact);
    if (!this.measuresWake) margin.observe(now.sinceNear(wake));
  }

  private awaitTraceRoom(): boolean {
    sleepUntil(this.wake.readClock().add(FULL_TRACE_NAP_NS));
    this.now.readClock();
    return !this.stopped && !hasHungUp(this.setup.controlFd);
  }
}
