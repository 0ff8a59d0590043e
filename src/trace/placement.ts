// Where runnables really ran, which tells who can have had whose core.
import { z } from 'zod';
import { groupBy } from '../base/collections.js';
import { ANY_CORE } from '../schedule/model.js';
import type { Catalog } from './catalog.js';
import type { EventView } from './events.js';
import type { Run } from './frames.js';

/** So many runs on a core are remembered. A slow runnable is not relieved of what preempted it before those. */
const RECENT_RUNS = 1 << 16;

/** Where one placement is of several SoCs, each has so many numbers for its cores. */
export const CORES_EACH_SOC = 1024;

export const placementShape = z.object({
  /** For each slot its core on this machine, or -1 where that is not known. */
  cores: z.array(z.int()),
  /** The cores of the schedules that this machine lacks, each with the one that stood in. */
  folds: z.array(z.object({ core: z.int(), onto: z.int() })),
});

export type Placement = z.output<typeof placementShape>;

/** The slots that may preempt another hyperepoch's, and those that may be preempted. */
function rolesOn(
  { cores }: Placement,
  { slots, hyperepochs }: Catalog,
): { takers: Set<number>; yielders: Set<number> } {
  const [takers, yielders] = [new Set<number>(), new Set<number>()];
  const urgencyOf = (index: number): number =>
    hyperepochs[index].background ? Number.MAX_VALUE : hyperepochs[index].periodNs;
  const placed = [...slots.keys()].filter((slot) => (cores[slot] ?? ANY_CORE) !== ANY_CORE);
  for (const own of groupBy(
    placed,
    (slot) => `${cores[slot]} ${hyperepochs[slots[slot].hyperepoch].schedule}`,
  ).values()) {
    const parts = [...groupBy(own, (slot) => slots[slot].hyperepoch)].sort(
      ([a], [b]) => urgencyOf(a) - urgencyOf(b) || a - b,
    );
    for (const slot of parts.slice(0, -1).flatMap(([, part]) => part)) takers.add(slot);
    for (const slot of parts.slice(1).flatMap(([, part]) => part)) yielders.add(slot);
  }
  return { takers, yielders };
}

/** Finds the time that other hyperepochs have taken out of a run. Give it all runs that have ended by then. */
export class Preemptions {
  readonly yielders: ReadonlySet<number>;
  private readonly takers: ReadonlySet<number>;
  /** By core, and then by hyperepoch and client. */
  private readonly recent = new Map<number, Map<number, RecentRuns>>();

  constructor(
    private readonly placement: Placement,
    private readonly catalog: Catalog,
  ) {
    ({ takers: this.takers, yielders: this.yielders } = rolesOn(placement, catalog));
  }

  add(event: EventView): void {
    const slot = event.subject;
    if (!this.takers.has(slot)) return;
    const core = this.placement.cores[slot];
    const { hyperepoch, client } = this.catalog.slots[slot];
    const own = this.recent.get(core) ?? new Map<number, RecentRuns>();
    const key = hyperepoch * this.catalog.clients.length + client;
    const runs = own.get(key) ?? new RecentRuns(hyperepoch);
    runs.add(event.startNs, event.endNs);
    this.recent.set(core, own.set(key, runs));
  }

  takenFrom({ slot, startNs, endNs }: Run): number {
    if (!this.yielders.has(slot)) return 0;
    const spans: Span[] = [];
    for (const runs of this.recent.get(this.placement.cores[slot])?.values() ?? [])
      if (runs.hyperepoch !== this.catalog.slots[slot].hyperepoch) runs.addInside(startNs, endNs, spans);
    return coveredBy(spans);
  }
}

export type Span = Pick<Run, 'startNs' | 'endNs'>;

/** They may lie inside each other. */
export function coveredBy(spans: Span[]): number {
  let [coveredNs, untilNs] = [0, Number.NEGATIVE_INFINITY];
  for (const { startNs, endNs } of spans.sort((a, b) => a.startNs - b.startNs)) {
    coveredNs += Math.max(0, endNs - Math.max(startNs, untilNs));
    untilNs = Math.max(untilNs, endNs);
  }
  return coveredNs;
}

/** One client's, in one hyperepoch and on one core. They come in the order of their ends. */
class RecentRuns {
  private times = new Float64Array(256);
  private count = 0;

  constructor(readonly hyperepoch: number) {}

  add(startNs: number, endNs: number): void {
    if (2 * this.count === this.times.length && this.count < RECENT_RUNS) {
      const times = new Float64Array(2 * this.times.length);
      times.set(this.times);
      this.times = times;
    }
    const at = (2 * this.count++) % this.times.length;
    this.times[at] = startNs;
    this.times[at + 1] = endNs;
  }

  addInside(fromNs: number, untilNs: number, spans: Span[]): void {
    const { times, count } = this;
    for (let i = count - 1; i >= Math.max(0, count - times.length / 2); i--) {
      const [startNs, endNs] = [times[(2 * i) % times.length], times[(2 * i + 1) % times.length]];
      if (endNs <= fromNs) return;
      if (startNs >= fromNs && endNs <= untilNs) spans.push({ startNs, endNs });
    }
  }
}
