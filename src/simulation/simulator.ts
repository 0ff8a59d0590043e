// Moves simulated time from one event to the next. It makes no Linux call, and never reads a clock.
import { scheduler } from 'node:timers/promises';
import { fromFailure } from '../base/errors.js';
import { describeFault } from '../master/diagnosis.js';
import { Instant } from '../os/clock.js';
import type { RunnableInfo } from '../protocol/api.js';
import { Board } from '../protocol/board.js';
import type { Plan } from '../protocol/plan.js';
import type { Catalog } from '../trace/catalog.js';
import type { Totals } from '../trace/format.js';
import { type Pending, SimulatedHyperepoch, type World } from './hyperepoch.js';
import { awaitPass } from './watchdog.js';

/** The event loop gets a turn at these steps of simulated time, and so at the same places in every run. */
const TURN_NS = 50_000_000;

/** Undefined for the budget. */
export type PassTime = (info: RunnableInfo) => number | undefined;

export class Simulator {
  private readonly world: World;
  private readonly hyperepochs: SimulatedHyperepoch[];
  private turnAtNs = TURN_NS;

  constructor(
    plan: Plan,
    private readonly catalog: Catalog,
    setup: Pick<World, 'events' | 'rules' | 'works'>,
    private readonly timeoutNs: number | undefined,
  ) {
    const board = new Board(new ArrayBuffer(4 * plan.board.words), { ...plan.board, doorbells: 0 });
    this.world = { ...setup, board, now: new Instant(), nowNs: 0, isStopping: false, fault: undefined };
    const domains = plan.clients.flatMap((client) => client.domains);
    this.hyperepochs = plan.hyperepochs.map(({ master }) => {
      const own = domains.filter(({ hyperepoch }) => hyperepoch === master.hyperepoch);
      return new SimulatedHyperepoch({ ...master, lanes: [master, ...own].flatMap(({ lanes }) => lanes) }, this.world);
    });
  }

  get nowNs(): number {
    return this.world.nowNs;
  }

  get isOver(): boolean {
    return this.hyperepochs.every(({ isOver }) => isOver);
  }

  get totals(): Totals[] {
    return this.hyperepochs.map(({ totals }) => ({ ...totals }));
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
      if (pending) await awaitPass(pending.promise, pending.pass, pending.where, this.timeoutNs);
      else if (this.isOver) return;
      else if (world.nowNs >= this.turnAtNs) await this.takeTurn();
      else return;
    }
  }

  private async takeTurn(): Promise<void> {
    const idleUntilNs = Math.min(...this.hyperepochs.map(({ nextNs }) => nextNs));
    this.turnAtNs = Math.max(this.turnAtNs, idleUntilNs) + TURN_NS;
    await this.world.events.flush();
    // Unlike `setImmediate`, this is left alone by fake timers.
    await scheduler.yield();
  }

  /** At any one time, all that ends comes before all that begins. */
  private advance(limitNs: number): Pending | undefined {
    const { world, hyperepochs } = this;
    while (!world.fault) {
      let nextNs = Number.POSITIVE_INFINITY;
      for (const hyperepoch of hyperepochs) {
        const pending = hyperepoch.endRunnables();
        if (pending) return pending;
      }
      for (const hyperepoch of hyperepochs) {
        const pending = hyperepoch.beginRunnables(world.nowNs < limitNs);
        if (pending) return pending;
        nextNs = Math.min(nextNs, hyperepoch.nextNs);
      }
      if (world.nowNs >= limitNs || nextNs === Number.POSITIVE_INFINITY) break;
      world.nowNs = Math.min(nextNs, limitNs);
      world.now.setNs(world.nowNs);
    }
    return undefined;
  }
}
