// Live parameters on all SoCs. Each master tells the others the latest that it knows of each, so one that was away or is
// new catches up. The higher serial holds, and between equal ones that of the parameter's own SoC.
import { setTimeout as delay } from 'node:timers/promises';
import { must, StmError } from '../base/errors.js';
import type { Assignment, ParameterStore } from '../master/viewers/parameter-store.js';
import type { HyperepochPlan } from '../protocol/plan.js';
import type { MasterState } from './messages.js';
import type { PeerReport } from './reports.js';
import type { Timeline } from './timeline.js';

/** Time for a change to reach every master of a hyperepoch that several share. */
const LEAD_NS = 100_000_000;
const POLL_MS = 5;

type Entry = MasterState['parameters'][number];

export interface SharingContext {
  soc: string;
  store: ParameterStore;
  timeline: Timeline;
  state: Readonly<MasterState>;
  hyperepochs: readonly HyperepochPlan[];
  /** Those within reach. */
  peers(): PeerReport[];
  announce(news: Partial<MasterState>): void;
}

export class SharedParameters {
  private readonly entries = new Map<string, Entry>();
  private turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly context: SharingContext) {
    const { store, soc } = context;
    const own = Object.entries(store.values).filter(([id]) => store.nodeOf(id)?.soc === soc);
    if (own.length > 0) this.take(own.map(([id, value]) => ({ id, value, serial: 0 })));
  }

  /** Resolves when the SoCs that they belong to have them. */
  assign(assignments: readonly Assignment[]): Promise<void> {
    const result = this.turn.then(() => this.spread(assignments));
    this.turn = result.catch(() => {});
    return result;
  }

  /** Call it when a peer has changed. */
  review(): void {
    const { store, peers } = this.context;
    for (const { soc, state, clock } of peers()) {
      const news = state.parameters.filter((entry) => {
        const { serial = -1, value } = this.entries.get(entry.id) ?? {};
        const overrules = store.nodeOf(entry.id)?.soc === soc && JSON.stringify(value) !== JSON.stringify(entry.value);
        return (entry.serial > serial || (entry.serial === serial && overrules)) && store.fits(entry);
      });
      const here = (ns: number | undefined): number | undefined => ns && ns - (clock?.offsetNs ?? 0);
      if (news.length > 0) this.take(news.map((entry) => ({ ...entry, notBeforeNs: here(entry.notBeforeNs) })));
    }
  }

  private async spread(assignments: readonly Assignment[]): Promise<void> {
    const { store, soc, timeline, peers } = this.context;
    const nowNs = timeline.nowNs();
    const entries = assignments.map(({ id, value }) => ({
      ...{ id, value, serial: (this.entries.get(id)?.serial ?? 0) + 1 },
      notBeforeNs: this.agreedTime(must(store.nodeOf(id)).hyperepoch, nowNs),
    }));
    const awaited = (outcome: string): Entry[] =>
      entries.filter(({ id, serial }) => {
        const owner = store.nodeOf(id)?.soc;
        const peer = peers().find((each) => each.soc === owner);
        if (owner === soc) return false;
        if (!peer)
          throw new StmError('STM_ERROR_CONNECTION', `SoC ${owner}, which has ${id}, is out of reach, ${outcome}`);
        return !peer.state.parameters.some((each) => each.id === id && each.serial >= serial);
      });
    awaited('so nothing is set');
    this.take(entries);
    // A later change must not replace this one on some SoCs before their frame has taken it up.
    const endNs = Math.max(nowNs, ...entries.map(({ notBeforeNs }) => notBeforeNs ?? 0));
    while (awaited('and gets the change when it is back').length > 0 || timeline.nowNs() < endNs)
      await delay(POLL_MS, undefined, { ref: false });
  }

  /** For a hyperepoch that SoCs share: a little before a release, by more than their clocks differ. */
  private agreedTime(name: string, nowNs: number): number | undefined {
    const { command } = this.context.state;
    const running = this.context.hyperepochs.find(
      ({ master }) => master.name === name && master.scheduleId === command?.schedule,
    );
    if (!command || !running?.shared) return undefined;
    const [{ periodNs }, firstNs] = [running.master, command.releaseNs + (running.phaseNs ?? 0)];
    return (
      firstNs + Math.ceil((nowNs + LEAD_NS - firstNs) / periodNs + 0.5) * periodNs - Math.min(periodNs, LEAD_NS) / 2
    );
  }

  private take(entries: readonly Entry[]): void {
    const { store, timeline, announce } = this.context;
    for (const entry of entries) this.entries.set(entry.id, entry);
    announce({ parameters: [...this.entries.values()] });
    store.assign(
      entries.map(({ id, value, notBeforeNs }) => ({
        ...{ id, value },
        notBefore: notBeforeNs === undefined || notBeforeNs < 0 ? undefined : timeline.instantAt(notBeforeNs),
      })),
    );
  }
}
