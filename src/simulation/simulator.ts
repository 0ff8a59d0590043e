// Moves simulated time from one event to the next. It makes no Linux call, and never reads a clock.
import { scheduler } from 'node:timers/promises';
import { formatNs } from '../base/durations.js';
import { fromFailure, StmError } from '../base/errors.js';
import { isPromise } from '../base/promises.js';
import { blame } from '../instances/create.js';
import { describeFault } from '../master/diagnosis.js';
import { Instant } from '../os/clock.js';
import type { RunnableInfo } from '../protocol/api.js';
import { Board } from '../protocol/board.js';
import type { Plan } from '../protocol/plan.js';
import { firstDue, type Stall } from '../runtime/stall.js';
import type { Catalog } from '../trace/catalog.js';
import { KIND } from '../trace/events.js';
import type { Totals } from '../trace/format.js';
import type { SimulatedClient } from './client.js';
import type { TimedFault } from './faults.js';
import { type Pending, SimulatedHyperepoch, type World } from './hyperepoch.js';
import { SharedCores, simulatedPlacement } from './shared-cores.js';
import { awaitPass } from './watchdog.js';

/** The event loop gets a turn at these steps of simulated time, and so at the same places in every run. */
const TURN_NS = 50_000_000;
const NEVER = Number.POSITIVE_INFINITY;
const ORIGIN = new Instant();

/** Undefined for the budget. */
export type PassTime = (info: RunnableInfo) => number | undefined;

/** What stands for the clients' processes. */
export interface Processes {
  /** In the catalog's order. */
  clients: readonly SimulatedClient[];
  onLoss(client: SimulatedClient): void;
  create(client: SimulatedClient): Promise<void>;
}

export class Simulator {
  private readonly world: World;
  private readonly hyperepochs: SimulatedHyperepoch[];
  private readonly byPriority: SimulatedHyperepoch[];
  /** Those in the background, which end with the others. */
  private readonly followers: SimulatedHyperepoch[];
  private turnAtNs = TURN_NS;
  /** The earliest first. */
  private readonly faults: TimedFault[] = [];
  private readonly actions: { atNs: number; act(): void }[] = [];

  constructor(
    plan: Plan,
    private readonly catalog: Catalog,
    setup: Pick<World, 'events' | 'rules' | 'works'>,
    private readonly timeoutNs: number | undefined,
    private readonly processes: Processes,
  ) {
    const board = new Board(new ArrayBuffer(4 * plan.board.words), { ...plan.board, doorbells: 0 });
    this.world = {
      ...setup,
      board,
      now: new Instant(),
      nowNs: 0,
      isStopping: false,
      fault: undefined,
      cores: new SharedCores(simulatedPlacement(catalog)),
    };
    const domains = plan.clients.flatMap((client) => client.domains);
    this.hyperepochs = plan.hyperepochs.map(({ master, phaseNs, followsOthers, tracesEnd }) => {
      const own = domains.filter(({ hyperepoch }) => hyperepoch === master.hyperepoch);
      const lanes = [master, ...own].flatMap((domain) => domain.lanes);
      return new SimulatedHyperepoch({ ...master, lanes, phaseNs, followsOthers, tracesEnd }, this.world);
    });
    this.byPriority = this.hyperepochs.toSorted((a, b) => a.rank - b.rank);
    this.followers = this.hyperepochs.filter((_, i) => plan.hyperepochs[i].followsOthers);
  }

  get nowNs(): number {
    return this.world.nowNs;
  }

  get now(): Instant {
    return this.world.now;
  }

  get isOver(): boolean {
    return this.hyperepochs.every(({ isOver }) => isOver);
  }

  get totals(): Totals[] {
    return this.hyperepochs.map(({ totals }) => ({ ...totals }));
  }

  addFault(fault: TimedFault): void {
    this.faults.push(fault);
    this.faults.sort((a, b) => a.atNs - b.atNs);
  }

  /** It is done before anything that begins at that time. */
  addAction(atNs: number, act: () => void): void {
    this.actions.push({ atNs, act });
    this.actions.sort((a, b) => a.atNs - b.atNs);
  }

  /** No further frame begins. */
  requestStop(): void {
    this.world.isStopping = true;
  }

  /** What ends at `limitNs` is done, and what begins then is not. */
  async runUntil(limitNs: number): Promise<void> {
    const { world } = this;
    for (;;) {
      const pending = this.advance(Math.min(limitNs, this.turnAtNs));
      if (world.fault) throw fromFailure(describeFault(world.fault, world.board.words, [], this.catalog));
      if (pending instanceof Promise) await pending;
      else if (pending) await awaitPass(pending.promise, pending.pass, pending.where, this.timeoutNs);
      else if (this.isOver) return;
      else if (limitNs === NEVER && this.nextNs() === NEVER) throw standstill(this.processes.clients, world.nowNs);
      else if (world.nowNs >= this.turnAtNs) await this.takeTurn(limitNs);
      else return;
    }
  }

  private async takeTurn(limitNs: number): Promise<void> {
    const nextNs = this.nextNs();
    this.turnAtNs = Math.max(this.turnAtNs, nextNs === NEVER ? limitNs : nextNs) + TURN_NS;
    await this.world.events.flush();
    // Unlike `setImmediate`, this is left alone by fake timers.
    await scheduler.yield();
  }

  /** At any one time, all that ends comes first, then faults and stalls, and then all that begins. */
  private advance(limitNs: number): Pending | Promise<void> | undefined {
    const { world, hyperepochs, followers } = this;
    while (!world.fault) {
      for (const hyperepoch of hyperepochs) {
        const pending = hyperepoch.endRunnables();
        if (pending) return pending;
      }
      while (this.actions.length > 0 && this.actions[0].atNs <= world.nowNs) this.actions.shift()?.act();
      const pending = this.isOver ? undefined : (this.inflictFaults() ?? this.callStalls());
      if (pending) return pending;
      for (const hyperepoch of this.byPriority) {
        const pending = hyperepoch.beginRunnables(world.nowNs < limitNs);
        if (pending) return pending;
      }
      if (world.rules.frames !== undefined && hyperepochs.every((each) => each.isOver || followers.includes(each)))
        for (const follower of followers) follower.beginNoMore();
      if (world.nowNs >= limitNs || this.isOver) break;
      world.nowNs = Math.min(this.nextNs(), limitNs);
      world.now.setNs(world.nowNs);
    }
    return undefined;
  }

  private nextNs(): number {
    let nextNs = Math.min(this.faults.at(0)?.atNs ?? NEVER, this.nextStall()?.deadline.since(ORIGIN) ?? NEVER);
    nextNs = Math.min(nextNs, this.actions.at(0)?.atNs ?? NEVER);
    for (const hyperepoch of this.hyperepochs) nextNs = Math.min(nextNs, hyperepoch.nextNs);
    for (const { killedAtNs } of this.processes.clients) nextNs = Math.min(nextNs, killedAtNs);
    return Math.max(nextNs, this.world.nowNs);
  }

  private nextStall(): Stall | undefined {
    let first: Stall | undefined;
    for (const { state, stalls } of this.processes.clients) {
      if (state !== 'alive' || stalls.size === 0) continue;
      for (const own of stalls.values()) first = firstDue(first ? [first, ...own] : own);
    }
    return first;
  }

  private callStalls(): Pending | undefined {
    const { now, nowNs } = this.world;
    for (let stall = this.nextStall(); stall && !now.isBefore(stall.deadline); stall = this.nextStall()) {
      const [pass, where] = [`onStall of ${stall.owner}`, `at ${formatNs(nowNs, 7)}`];
      let result: unknown;
      try {
        result = stall.call();
      } catch (error) {
        throw blame(`${pass} threw ${where}`, error);
      }
      if (isPromise(result)) return { promise: result, pass, where };
    }
    return undefined;
  }

  /** Returns a promise for a restart. */
  private inflictFaults(): Promise<void> | undefined {
    const { faults, world, processes } = this;
    for (const client of processes.clients) if (client.killedAtNs <= world.nowNs) this.lose(client);
    while (faults.length > 0 && faults[0].atNs <= world.nowNs) {
      const [{ kind, client: name }] = faults.splice(0, 1);
      const client = processes.clients[this.catalog.clients.indexOf(name)];
      if (kind !== 'hang') this.lose(client);
      else if (client.state === 'alive') this.change(client, 'hung');
      if (kind === 'restart') return this.restart(client);
    }
    return undefined;
  }

  private lose(client: SimulatedClient): void {
    if (client.state === 'lost') return;
    client.lose();
    this.processes.onLoss(client);
    this.change(client, 'lost');
  }

  private async restart(client: SimulatedClient): Promise<void> {
    await this.processes.create(client);
    client.backAtNs = this.world.nowNs;
    this.change(client, 'alive');
  }

  private change(client: SimulatedClient, state: SimulatedClient['state']): void {
    const { events, now } = this.world;
    const index = this.processes.clients.indexOf(client);
    client.state = state;
    if (client.isOptional && state !== 'hung')
      events
        .begin(KIND.absence, index, 0, now, now, 0)
        .flag(state === 'alive')
        .send();
    for (const hyperepoch of this.hyperepochs) hyperepoch.befall(client);
  }
}

function standstill(clients: readonly SimulatedClient[], nowNs: number): StmError {
  const causes = clients.flatMap(({ name, state }) => (state === 'alive' ? [] : `${name} is ${state}`));
  return new StmError(
    'STM_ERROR_TIMEOUT',
    `nothing can run after ${formatNs(nowNs)}, since ${causes.join(' and ')} (restart it, or give the simulation a duration)`,
  );
}
