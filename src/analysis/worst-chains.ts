// Keeps the longest way along each chain, step by step.
import type { Catalog } from '../trace/catalog.js';
import type { ChainEnd } from '../trace/chain-tallies.js';
import { EVENT, type EventView } from '../trace/events.js';

/** So many frames of each step are remembered. */
const RECENT_FRAMES = 4096;
/** How far apart the clocks of two SoCs' traces may be once they are merged. */
const CLOCK_ERROR_NS = 1e6;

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
  step: number;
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
    const seen = { step: subject, frame, madeIn, originNs, startNs: event.sinceStart(EVENT.third), endNs };
    const { chain, recent } = this.steps[subject];
    recent[frame % RECENT_FRAMES] = seen;
    // Traces are written in batches, so in merged ones a step may come after the end of its chain.
    if (this.worst[chain].at(-1)?.step === subject + 1) this.followBack(this.worst[chain]);
  }

  consider({ step, frame, latencyNs }: ChainEnd): void {
    const { chain } = this.steps[step];
    const last = this.find(step, frame);
    if (!last || latencyNs <= (this.worst[chain][0]?.endNs ?? -1)) return;
    this.worst[chain] = [last];
    this.followBack(this.worst[chain]);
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

  private find(step: number, frame: number): Seen | undefined {
    const seen = this.steps[step].recent[(frame >>> 0) % RECENT_FRAMES];
    return seen && seen.frame >>> 0 === frame >>> 0 ? seen : undefined;
  }

  /** Adds the earlier steps that have been seen. */
  private followBack(way: Seen[]): void {
    const [last] = way;
    const { chain } = this.steps[last.step];
    for (let { step, madeIn } = way[way.length - 1]; this.steps[step - 1]?.chain === chain; step--) {
      const seen = this.find(step - 1, madeIn);
      if (!seen) return;
      // Frame numbers begin anew with each start of a schedule.
      const endNs = seen.originNs + seen.endNs - last.originNs;
      if (endNs < -CLOCK_ERROR_NS || endNs > last.endNs + CLOCK_ERROR_NS) return;
      way.push(seen);
      madeIn = seen.madeIn;
    }
  }
}
