// Keeps the longest way along each chain, step by step.
import type { Catalog } from '../trace/catalog.js';
import type { ChainEnd } from '../trace/chain-tallies.js';
import { EVENT, type EventView } from '../trace/events.js';

/** So many frames of each step are remembered. */
const RECENT_FRAMES = 4096;

/** Times count from the release of the frame that made the first value. */
export interface ChainLeg {
  name: string;
  /** Of the instance's epoch. */
  frame: number;
  /** The planned start of that frame, and when the instance ended it. */
  startNs: number;
  endNs: number;
  plannedEndNs?: number;
}

export interface WorstChain {
  name: string;
  /** Since the master's start. */
  originNs: number;
  latencyNs: number;
  /** The first ones are missing if their events are, as those of another SoC. */
  steps: ChainLeg[];
}

interface Seen {
  frame: number;
  madeIn: number;
  originNs: number;
  startNs: number;
  endNs: number;
}

export class WorstChains {
  private readonly steps;
  /** For each chain, from its last step back. */
  private readonly worst: Seen[][];

  constructor(private readonly catalog: Catalog) {
    const { chains = [] } = catalog;
    this.steps = chains.flatMap(({ steps }, chain) => steps.map(() => ({ chain, recent: [] as (Seen | undefined)[] })));
    this.worst = chains.map(() => []);
  }

  add(event: EventView): void {
    const { subject, frame, value: madeIn, startNs: originNs, durationNs: endNs } = event;
    const seen = { frame, madeIn, originNs, startNs: event.sinceStart(EVENT.third), endNs };
    this.steps[subject].recent[frame % RECENT_FRAMES] = seen;
  }

  /** Call it once the events of all steps before have been added. */
  consider({ step, frame, latencyNs }: ChainEnd): void {
    const { chain } = this.steps[step];
    if (latencyNs <= (this.worst[chain][0]?.endNs ?? -1)) return;
    const way: Seen[] = [];
    for (let wanted = frame >>> 0; this.steps[step - way.length]?.chain === chain; ) {
      const seen = this.steps[step - way.length].recent[wanted % RECENT_FRAMES];
      // Frame numbers begin anew with each start of a schedule.
      if (!seen || seen.frame >>> 0 !== wanted || seen.originNs + seen.endNs < (way[0]?.originNs ?? seen.originNs))
        break;
      way.push(seen);
      wanted = seen.madeIn >>> 0;
    }
    if (way.length > 0) this.worst[chain] = way;
  }

  finish(): WorstChain[] {
    return (this.catalog.chains ?? []).flatMap(({ name, steps }, chain) => {
      const worst = this.worst[chain];
      if (worst.length === 0) return [];
      const [{ originNs, endNs: latencyNs }] = worst;
      const legs = worst.map((seen, back): ChainLeg => {
        const { name: instance, plannedEndNs } = steps[steps.length - 1 - back];
        const shiftNs = seen.originNs - originNs;
        return {
          name: instance,
          frame: seen.frame,
          startNs: seen.startNs + shiftNs,
          endNs: seen.endNs + shiftNs,
          plannedEndNs,
        };
      });
      return { name, originNs, latencyNs, steps: legs.reverse() };
    });
  }
}
