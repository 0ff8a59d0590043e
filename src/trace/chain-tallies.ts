// The latencies of an application's chains.
import { unique } from '../base/collections.js';
import type { Catalog } from './catalog.js';
import { type Distribution, Samples } from './distribution.js';
import { type EventView, KIND } from './events.js';

export interface ChainSummary {
  name: string;
  withinNs?: number;
  /** The worst case while budgets hold. Absent where it goes through background work. */
  plannedNs?: number;
  misses: number;
  latencyNs: Distribution;
}

/** A frame of a chain's last instance. */
export interface ChainEnd {
  /** Its number among the steps of all chains. */
  step: number;
  frame: number;
  plannedStartNs: number;
  endNs: number;
  latencyNs: number;
}

interface Tally extends Omit<ChainSummary, 'latencyNs'> {
  hyperepochs: number[];
  latency: Samples;
}

/**
 * Hyperepochs end one after another, and a value only grows older once its producer has. So what comes after that is
 * left out. Since a client's events may be ahead of the master's, each waits for a frame that has ended after it.
 */
export class ChainTallies {
  onCounted: (end: ChainEnd) => void = () => {};
  /** By step. Only the last one of a chain has one. */
  private readonly tallies: (Tally | undefined)[];
  private readonly overAtNs: number[];
  private readonly waiting: ChainEnd[] = [];

  constructor(
    { chains = [], slots, hyperepochs }: Catalog,
    private readonly onFirstMiss: (name: string, end: ChainEnd, withinNs: number) => void,
  ) {
    this.overAtNs = hyperepochs.map(() => Number.POSITIVE_INFINITY);
    this.tallies = chains.flatMap(({ name, withinNs, plannedNs, steps }) => {
      const senders = new Set(steps.map((step) => `${step.client}.${step.name}.TEARDOWN`));
      const own = unique(slots.flatMap((slot) => (senders.has(slot.name) ? slot.hyperepoch : [])));
      const tally = { name, withinNs, plannedNs, misses: 0, hyperepochs: own, latency: new Samples() };
      return [...steps.slice(1).map(() => undefined), tally];
    });
  }

  add(event: EventView): void {
    const { kind, subject } = event;
    if (kind === KIND.chain && this.tallies[subject]) {
      const { frame, thirdNs: plannedStartNs, endNs, durationNs: latencyNs } = event;
      this.waiting.push({ step: subject, frame, plannedStartNs, endNs, latencyNs });
    } else if (kind === KIND.frame || kind === KIND.abandoned) {
      this.countUntil(event.endNs);
    } else if (kind === KIND.stop || kind === KIND.complete) {
      this.overAtNs[subject] = Math.min(this.overAtNs[subject], event.startNs);
    } else if (kind === KIND.start) {
      this.overAtNs.fill(Number.POSITIVE_INFINITY);
    }
  }

  countUntil(ns: number): void {
    if (this.waiting.length === 0) return;
    const later = this.waiting.findIndex(({ endNs }) => endNs > ns);
    for (const end of this.waiting.splice(0, later < 0 ? this.waiting.length : later)) this.count(end);
  }

  toSummaries(): ChainSummary[] {
    return this.tallies.flatMap((tally) => {
      if (!tally) return [];
      const { name, withinNs, plannedNs, misses, latency } = tally;
      return { name, withinNs, plannedNs, misses, latencyNs: latency.toDistribution() };
    });
  }

  private count(end: ChainEnd): void {
    const tally = this.tallies[end.step];
    if (!tally || tally.hyperepochs.some((index) => this.overAtNs[index] <= end.plannedStartNs)) return;
    const { name, withinNs = Number.POSITIVE_INFINITY } = tally;
    tally.latency.add(end.latencyNs);
    if (end.latencyNs > withinNs && tally.misses++ === 0) this.onFirstMiss(name, end, withinNs);
    this.onCounted(end);
  }
}
