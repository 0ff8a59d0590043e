// One hyperepoch in simulated time: the lanes of all its clients and of the master, in one interpreter.

import type { Pass } from '../application/node.js';
import { unique } from '../base/collections.js';
import { isPromise } from '../base/promises.js';
import { blame } from '../instances/create.js';
import type { PacerFault, PacingRules } from '../master/pacer/messages.js';
import { ABORT, nextReleaseAfter } from '../master/pacer/policy.js';
import { Instant } from '../os/clock.js';
import type { Board } from '../protocol/board.js';
import { FENCE, nextToken } from '../protocol/layout.js';
import { type DomainPlan, type HyperepochPlan, OP, streamsOf } from '../protocol/plan.js';
import { Interpreter } from '../runtime/interpreter.js';
import type { Lane } from '../runtime/lane.js';
import { KIND, NONE } from '../trace/events.js';
import type { Totals } from '../trace/format.js';
import type { SimulatedClient } from './client.js';
import type { SimulatedEvents } from './events.js';
import { SimulatedInfo } from './info.js';
import { LaneRun } from './lane-run.js';
import type { SharedCores } from './shared-cores.js';

const NEVER = Number.POSITIVE_INFINITY;
const ORIGIN = new Instant();
/** Nobody sleeps, so no waiter leaves a doorbell. */
const NO_BELL = -1;

/** What a slot of the schedule does. */
export interface Work {
  name: string;
  run: Pass;
  client: SimulatedClient;
  /** The instance of a TEARDOWN. That runs as it ends, which is when its values are sent. The others run as they begin. */
  endsFrameOf: string | undefined;
  tookNs(info: SimulatedInfo): number;
}

/** A promise that a pass has returned. */
export interface Pending {
  promise: PromiseLike<unknown>;
  pass: string;
  where: string;
}

export interface World {
  board: Board;
  cores: SharedCores;
  events: SimulatedEvents;
  rules: Pick<PacingRules, 'frames' | 'durationNs' | 'overrunPolicy'> & { dayOriginUs?: number };
  /** By slot. */
  works: readonly Work[];
  now: Instant;
  nowNs: number;
  isStopping: boolean;
  fault?: PacerFault;
}

export class SimulatedHyperepoch {
  readonly totals: Totals = { frames: 0, overruns: 0, skipped: 0 };
  readonly rank: number;
  isOver = false;
  /** After so many frames it is over. */
  private mostFrames: number | undefined;
  /** For want of a client. */
  private isPaused = false;
  private readonly clients: SimulatedClient[];
  private readonly lanes: Interpreter;
  private readonly running: LaneRun[];
  private releaseNs = 0;
  /** When the last frame ended. */
  private beganNs = 0;
  private frame = 0;
  /** When a lane can next move, apart from the end of a runnable. */
  private dueNs = 0;
  private firstEndNs = NEVER;
  private readonly firstRun = new Instant();
  private readonly scratch = new Instant();

  constructor(
    private readonly plan: DomainPlan & Pick<HyperepochPlan, 'phaseNs' | 'followsOthers' | 'tracesEnd'>,
    private readonly world: World,
  ) {
    this.lanes = new Interpreter(plan, world.board, NO_BELL);
    this.rank = plan.rank ?? 0;
    this.mostFrames = plan.followsOthers ? undefined : world.rules.frames;
    this.releaseNs = plan.phaseNs;
    this.running = plan.lanes.map(({ steps }) => {
      const run = new LaneRun(new SimulatedInfo(plan.scheduleId, plan.name, () => world.rules.dayOriginUs ?? 0));
      run.isCoreTaken = world.cores.join(steps.find(({ op }) => op === OP.call)?.subject, plan.rank, run);
      return run;
    });
    const calls = plan.lanes.flatMap(({ steps }) => steps.filter(({ op }) => op === OP.call));
    this.clients = unique(calls.map(({ subject = 0 }) => world.works[subject].client));
    const first = this.scratch.setNs(plan.phaseNs);
    world.events.begin(KIND.start, plan.hyperepoch, 0, first, first, NONE).send();
    this.beginFrame();
  }

  get nextNs(): number {
    if (this.isOver) return NEVER;
    const nextNs = Math.min(this.dueNs, this.firstEndNs);
    return nextNs === NEVER && !this.awaitsCore ? (this.world.rules.durationNs ?? NEVER) : nextNs;
  }

  private get awaitsCore(): boolean {
    return this.running.some(({ wantsCore }) => wantsCore);
  }

  /** The frame that has begun is its last. */
  beginNoMore(): void {
    if (this.isOver) return;
    if (this.firstRun.isNever()) this.stop();
    else this.mostFrames = this.totals.frames + 1;
  }

  /** Takes account of what has become of a client. */
  befall(client: SimulatedClient): void {
    if (this.isOver || !this.clients.includes(client)) return;
    const { lanes, world } = this;
    if (client.state === 'alive') {
      if (this.isPaused && this.clients.every(({ state, isOptional }) => isOptional || state !== 'lost')) this.resume();
    } else if (client.state === 'lost' && !client.isOptional) {
      if (!this.isPaused) this.leaveFrame();
    } else {
      for (const lane of lanes.lanes) {
        if (!lane.busy || world.works[lane.steps[lane.next].subject].client !== client) continue;
        const running = this.running[lane.index];
        if (client.state !== 'hung') this.passOver(lane);
        else if (running.state !== 'ready') this.runUntil(lane, NEVER);
      }
      this.findFirstEnd();
    }
  }

  /** Ends the runnables whose time is up. After a promise has settled, call it again. */
  endRunnables(): Pending | undefined {
    const { nowNs, works } = this.world;
    if (this.firstEndNs > nowNs) return undefined;
    let firstEndNs = NEVER;
    for (const lane of this.lanes.lanes) {
      const running = this.running[lane.index];
      if (running.endNs > nowNs) {
        firstEndNs = Math.min(firstEndNs, running.endNs);
        continue;
      }
      const pending = running.hasRun ? undefined : this.call(lane, works[lane.steps[lane.next].subject]);
      if (pending) return pending;
      this.complete(lane);
    }
    this.firstEndNs = firstEndNs;
    return undefined;
  }

  /** Takes the lanes on, and begins the runnables that are ready if it `mayBegin`. After a promise, call it again. */
  beginRunnables(mayBegin: boolean): Pending | undefined {
    const { lanes, world } = this;
    if (world.isStopping && !this.isOver && this.firstRun.isNever()) this.stop();
    const resumed = this.rank > 0 && !this.isOver ? this.shareCores(mayBegin) : undefined;
    if (resumed) return resumed;
    while (!this.isOver && this.dueNs <= world.nowNs) {
      const lane = lanes.advance(world.now);
      if (lane && !mayBegin) return undefined;
      const pending = lane && this.begin(lane);
      if (pending) return pending;
      if (lane) continue;
      if (lanes.unfinishedLanes === 0 && this.releaseNs <= world.nowNs) this.endFrame();
      else
        this.dueNs = lanes.due.isNever()
          ? this.releaseNs > world.nowNs
            ? this.releaseNs
            : NEVER
          : lanes.due.since(ORIGIN);
    }
    const isStuck = !this.isOver && Math.min(this.dueNs, this.firstEndNs) === NEVER && !this.awaitsCore;
    if (isStuck && (world.isStopping || world.nowNs >= (world.rules.durationNs ?? NEVER))) {
      if (this.isPaused) this.countPause(Math.min(world.nowNs, world.rules.durationNs ?? NEVER));
      else this.leaveFrame();
      this.stop();
    }
    return undefined;
  }

  /** Gives way to faster hyperepochs, and goes on where they have left a core. */
  private shareCores(mayBegin: boolean): Pending | undefined {
    const { nowNs } = this.world;
    for (const lane of this.lanes.lanes) {
      const running = this.running[lane.index];
      if (!running.wantsCore) continue;
      if (running.isCoreTaken()) {
        if (running.state === 'running' && running.endNs > nowNs) running.preempt(nowNs);
      } else if (running.state === 'preempted') {
        running.resume(nowNs);
        this.runUntil(lane, running.endNs);
      } else if (running.state === 'ready') {
        this.dueNs = nowNs;
        const pending = mayBegin ? this.begin(lane) : undefined;
        if (pending) return pending;
      }
    }
    this.findFirstEnd();
    return undefined;
  }

  private findFirstEnd(): void {
    this.firstEndNs = NEVER;
    for (const { endNs } of this.running) this.firstEndNs = Math.min(this.firstEndNs, endNs);
  }

  private begin(lane: Lane): Pending | undefined {
    const { now, nowNs, works } = this.world;
    const work = works[lane.steps[lane.next].subject];
    const running = this.running[lane.index];
    const { client } = work;
    if (client.backAtNs > Math.max(this.releaseNs, this.beganNs)) return void this.passOver(lane);
    lane.busy = true;
    running.state = 'ready';
    if (running.isCoreTaken()) return undefined;
    lane.startedAt.set(now);
    this.firstRun.keepEarlier(now);
    running.hasRun = false;
    this.runUntil(lane, client.state === 'hung' ? NEVER : nowNs + work.tookNs(this.infoFor(lane)));
    if (client.state === 'hung') return undefined;
    return work.endsFrameOf !== undefined ? undefined : this.call(lane, work);
  }

  private runUntil(lane: Lane, endNs: number): void {
    const { client } = this.world.works[lane.steps[lane.next].subject];
    const hungAtNs = lane.startedAt.since(ORIGIN) + client.timeoutNs;
    this.running[lane.index].run(endNs);
    this.firstEndNs = Math.min(this.firstEndNs, endNs);
    if (endNs > hungAtNs) client.killedAtNs = Math.min(client.killedAtNs, hungAtNs);
  }

  private passOver(lane: Lane): void {
    this.running[lane.index].end();
    lane.next++;
    lane.busy = false;
    lane.readyAt.keepLater(this.world.now);
    this.dueNs = this.world.nowNs;
  }

  /** Gives up the frame if it has begun, and pauses. */
  private leaveFrame(): void {
    const { lanes, world } = this;
    if (!this.firstRun.isNever()) {
      world.events.begin(KIND.abandoned, lanes.hyperepoch, this.frame++, lanes.release, world.now, 0).send();
      this.releaseNs += lanes.periodNs;
    }
    for (const lane of lanes.lanes) lane.busy = false;
    for (const running of this.running) running.end();
    for (const at of streamsOf([lanes.plan]))
      world.board.words[at + FENCE.value] = world.board.words[at + FENCE.nextTicket] = 0;
    this.firstRun.setNever();
    this.dueNs = this.firstEndNs = NEVER;
    this.isPaused = true;
  }

  private resume(): void {
    this.countPause(this.world.nowNs);
    this.isPaused = false;
    this.beginFrame();
  }

  /** Moves on to the first release from that time on. */
  private countPause(untilNs: number): void {
    const { periodNs, hyperepoch } = this.lanes;
    const skipped = Math.max(0, Math.ceil((untilNs - this.releaseNs) / periodNs));
    const from = new Instant().setNs(this.releaseNs);
    this.releaseNs += skipped * periodNs;
    this.totals.skipped += skipped;
    const until = this.scratch.setNs(this.releaseNs);
    this.world.events.begin(KIND.paused, hyperepoch, this.frame, from, until, skipped).send();
  }

  private infoFor(lane: Lane): SimulatedInfo {
    const { epochFrames, epochFrame, epochOffsetNs } = lane.steps[lane.next];
    const iteration = this.lanes.frame * epochFrames + epochFrame;
    return this.running[lane.index].info.set(
      iteration,
      this.releaseNs + epochOffsetNs,
      this.world.nowNs - this.releaseNs,
    );
  }

  private call(lane: Lane, { name, run }: Work): Pending | undefined {
    this.running[lane.index].hasRun = true;
    let result: unknown;
    try {
      result = run(this.infoFor(lane));
    } catch (error) {
      throw blame(`${name} threw ${this.where()}`, error);
    }
    return isPromise(result) ? { promise: result, pass: name, where: this.where() } : undefined;
  }

  private where(): string {
    return `in frame ${this.lanes.frame} of "${this.lanes.plan.name}"`;
  }

  private complete(lane: Lane): void {
    const { events, now, nowNs, works } = this.world;
    const { subject } = lane.steps[lane.next++];
    const { client, endsFrameOf } = works[subject];
    if (endsFrameOf !== undefined) for (const stall of client.stalls.get(endsFrameOf) ?? []) stall.arm(now);
    events.begin(KIND.run, subject, this.lanes.frame, lane.startedAt, now, lane.cause).third(lane.readyAt).send();
    lane.readyAt.set(now);
    lane.cause = subject;
    lane.busy = false;
    this.running[lane.index].end();
    this.dueNs = nowNs;
  }

  private beginFrame(): void {
    const { lanes } = this;
    const { rules, nowNs, isStopping } = this.world;
    if (
      isStopping ||
      this.totals.frames === this.mostFrames ||
      Math.max(this.releaseNs, nowNs) >= (rules.durationNs ?? NEVER)
    ) {
      this.stop();
      return;
    }
    lanes.begin(nextToken(lanes.token), this.frame, this.scratch.setNs(this.releaseNs));
    lanes.gate.open(lanes.token, 1, true);
    this.firstRun.setNever();
    this.beganNs = nowNs;
    this.dueNs = Math.max(this.releaseNs, nowNs);
  }

  private endFrame(): void {
    const { lanes, totals, world } = this;
    const { isBackground = false } = lanes.plan;
    const { durationNs = NEVER } = world.rules;
    const overrunPolicy = isBackground ? 'no-skip' : world.rules.overrunPolicy;
    const { periodNs, hyperepoch, frame, release } = lanes;
    const tookNs = world.nowNs - this.releaseNs;
    const stepNs = nextReleaseAfter(overrunPolicy, periodNs, tookNs);
    // Of the releases passed over, only those count that would otherwise have run.
    const passed = Math.min(stepNs / periodNs, Math.ceil((durationNs - this.releaseNs) / periodNs)) - 1;
    const skipped = ++totals.frames !== this.mostFrames && overrunPolicy === 'skip' ? passed : 0;
    totals.skipped += skipped;
    const hasOverrun = tookNs > periodNs && !isBackground;
    if (hasOverrun) totals.overruns++;
    lanes.writeLogs(world.events);
    world.events
      .begin(KIND.frame, hyperepoch, frame, release, world.now, skipped)
      .third(this.firstRun.isNever() ? release : this.firstRun)
      .flag(hasOverrun)
      .send();
    if (stepNs === ABORT) {
      world.fault = { kind: 'overrun', hyperepoch, frame, tookNs };
      world.isStopping = true;
    }
    this.releaseNs += stepNs;
    this.frame++;
    this.beginFrame();
  }

  private stop(): void {
    const { events, now, isStopping } = this.world;
    this.isOver = true;
    if (isStopping) events.begin(KIND.stop, this.lanes.hyperepoch, this.frame, now, now, 0).send();
    const next = this.scratch.setNs(this.releaseNs);
    if (!isStopping && this.plan.tracesEnd)
      events.begin(KIND.complete, this.lanes.hyperepoch, this.frame, next, next, 0).send();
  }
}
