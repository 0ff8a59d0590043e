// Shifts the releases of hyperepochs against each other, so that a value is taken soon after it has been sent.
import { sum, unique } from '../../base/collections.js';
import type { GraphChain, GraphHyperepoch } from '../graph.js';
import { reportOnChain } from './chain-report.js';
import { HEAD_START_NS, NodeFrames } from './node-frames.js';
import { Timing } from './timing.js';

/** The search stops after this much work, not after a time, so that it always gives the same result. */
const MOST_EFFORT = 3_000_000;
const MOST_CANDIDATES = 24;
const ROUNDS = 2;

/** Smaller is better, and each part counts only among equals in those before it. */
export type Cost = [lateNs: number, overBoundsNs: number, latenciesNs: number];

export function isCheaper(a: Cost, b: Cost): boolean {
  return (a[0] - b[0] || a[1] - b[1] || a[2] - b[2]) < 0;
}

export function costOf(timing: Timing, chains: readonly GraphChain[]): Cost {
  const late = timing.plans.flatMap((plan) =>
    [...(plan.hyperepoch.isBackground ? [] : plan.placements.values())].map((placement) => {
      const { epoch, frame } = placement.task;
      const limitNs = epoch.periodNs === undefined ? plan.hyperepoch.periodNs : (frame + 1) * epoch.periodNs;
      return Math.max(0, timing.endOf(plan, placement) - limitNs);
    }),
  );
  const reports = chains.map((chain) => reportOnChain(chain, timing));
  return [
    sum(late),
    sum(reports.map(({ plannedNs = 0, withinNs = plannedNs }) => Math.max(0, plannedNs - withinNs))),
    sum(reports.map(({ plannedNs = 0 }) => plannedNs)),
  ];
}

/** The step of a chain that takes its value from another hyperepoch. */
interface Crossing {
  chain: GraphChain;
  step: number;
  from: GraphHyperepoch;
  to: GraphHyperepoch;
}

export class PhaseSearch {
  private effort = 0;
  private readonly crossings: Crossing[];

  constructor(
    private readonly start: Timing,
    private readonly chains: readonly GraphChain[],
  ) {
    const planned = chains.filter((chain) => {
      const { plannedNs, overruns } = reportOnChain(chain, start);
      return plannedNs !== undefined || overruns !== undefined;
    });
    this.crossings = planned.flatMap((chain) =>
      chain.steps.slice(1).flatMap((_, i) => {
        const [producer, consumer] = endsOf({ chain, step: i + 1 }, start);
        const [from, to] = [producer.plan.hyperepoch, consumer.plan.hyperepoch];
        return from !== to && producer.isInStepWith(consumer) ? { chain, step: i + 1, from, to } : [];
      }),
    );
  }

  run(): Timing {
    const { start, chains, crossings } = this;
    // First along each chain, since shifting one hyperepoch alone may lose behind it what it gains before.
    let best = start;
    const fixed = new Set<GraphHyperepoch>();
    for (const crossing of crossings) {
      const { chain, step, from, to } = crossing;
      const moved = [to, from].find((each) => !fixed.has(each));
      if (moved) best = this.shift(best, crossing, moved, [{ name: '', steps: chain.steps.slice(0, step + 1) }]);
      fixed.add(from).add(to);
    }
    if (!isCheaper(costOf(best, chains), costOf(start, chains))) best = start;
    for (let round = 0; round < ROUNDS; round++)
      for (const crossing of crossings)
        for (const moved of [crossing.to, crossing.from]) best = this.shift(best, crossing, moved, chains);
    return best;
  }

  private shift(timing: Timing, crossing: Crossing, moved: GraphHyperepoch, chains: readonly GraphChain[]): Timing {
    let [best, least] = [timing, costOf(timing, chains)];
    for (const delayNs of delaysOf(crossing, timing)) {
      if (this.effort > MOST_EFFORT) break;
      const phaseNs = (timing.phases.get(moved) ?? 0) + (moved === crossing.to ? delayNs : -delayNs);
      const phases = new Map(timing.phases).set(moved, ((phaseNs % moved.periodNs) + moved.periodNs) % moved.periodNs);
      const trial = new Timing(timing.plans, timing.linkLatencyNs, phases);
      const cost = costOf(trial, chains);
      this.effort += trial.effort;
      if (isCheaper(cost, least)) [best, least] = [trial, cost];
    }
    return best;
  }
}

function endsOf({ chain, step }: Pick<Crossing, 'chain' | 'step'>, timing: Timing): NodeFrames[] {
  return chain.steps.slice(step - 1, step + 1).map(({ client, name }) => new NodeFrames(`${client}.${name}`, timing));
}

/** By how much to delay the consumer, so that it takes its inputs just after the producer has sent, or has taken the core. */
function delaysOf(crossing: Crossing, timing: Timing): number[] {
  const [producer, consumer] = endsOf(crossing, timing);
  const first = (count: number): number[] => Array.from({ length: Math.min(count, MOST_CANDIDATES) }, (_, i) => i);
  const timesNs = first(producer.count).flatMap((frame) => [
    producer.latestSend(frame) + producer.linkTo(consumer),
    producer.earliestSend(frame),
  ]);
  const { periodNs } = crossing.to;
  const delaysNs = timesNs.flatMap((ns) =>
    first(consumer.epoch.frames).map((frame) => (ns + HEAD_START_NS - consumer.earliestTake(frame)) % periodNs),
  );
  return unique(delaysNs).slice(0, MOST_CANDIDATES);
}
