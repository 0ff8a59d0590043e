import { unique } from '../../base/collections.js';
import { formatNs } from '../../base/durations.js';
import { table } from '../../base/words.js';
import type { GraphChain, Hop } from '../graph.js';
import { type Leg, worstLegsOf } from './data-age.js';
import { NodeFrames } from './node-frames.js';
import type { HyperepochPlan, Timing } from './timing.js';

export interface ChainReport {
  name: string;
  withinNs?: number;
  /** Absent for one that goes through background work, or through a hyperepoch that `overruns`. */
  plannedNs?: number;
  overruns?: string;
  /** Their times are those of the worst case, from the release of the first one's frame. */
  steps: { name: string; client: string; by?: string; plannedStartNs?: number; plannedEndNs?: number }[];
}

export function plansOf({ steps }: GraphChain, timing: Timing): HyperepochPlan[] {
  return steps.map(({ client, name }) => new NodeFrames(`${client}.${name}`, timing).plan);
}

export function reportOnChain(chain: GraphChain, timing: Timing): ChainReport {
  const plans = plansOf(chain, timing);
  const isPlanned = !plans.some(({ hyperepoch }) => hyperepoch.isBackground);
  const late = plans.find((plan) => isPlanned && timing.responseOf(plan) > plan.hyperepoch.periodNs);
  const legs: Leg[] = [];
  for (let leg = isPlanned && !late ? worstLegsOf(chain, timing).at(-1) : undefined; leg; leg = leg.before)
    legs.unshift(leg);
  return {
    name: chain.name,
    ...(chain.withinNs !== undefined && { withinNs: chain.withinNs }),
    ...(legs.length > 0 && { plannedNs: legs[legs.length - 1].endsNs }),
    ...(late && { overruns: late.hyperepoch.name }),
    steps: chain.steps.map(({ name, client, hops }, i) => ({
      name,
      client,
      ...(i > 0 && { by: unique(hops.map(mannerOf)).join(', ') }),
      ...(legs.length > 0 && { plannedStartNs: legs[i].beginsNs, plannedEndNs: legs[i].endsNs }),
    })),
  };
}

function mannerOf({ gives }: Hop): string {
  return { sameFrame: 'the same frame', lastFrame: 'the frame before', latest: 'mailbox', oldest: 'queue' }[gives];
}

const time = (ns: number): string => formatNs(ns, 4);

export function formatChain({ name, withinNs, plannedNs, overruns, steps }: ChainReport): string {
  const bound = withinNs === undefined ? '' : `, and must be within ${time(withinNs)}`;
  if (overruns !== undefined)
    return `chain ${name} has no worst case${bound}: hyperepoch "${overruns}" overruns if runnables use their budgets`;
  if (plannedNs === undefined) return `chain ${name} goes through background work, so it is only measured${bound}`;
  const rows = steps.map(({ name: instance, by = '-', plannedStartNs = 0, plannedEndNs = 0 }, i) => [
    instance,
    by,
    time(plannedStartNs),
    time(plannedEndNs),
    time(plannedEndNs - (steps[i - 1]?.plannedEndNs ?? 0)),
  ]);
  const lines = table([['instance', 'takes from', 'its frame begins', 'it ends', 'adds'], ...rows], 2).split('\n');
  return [`chain ${name} takes at most ${time(plannedNs)}${bound}`, ...lines].join('\n  ');
}

export function isBroken({ withinNs, plannedNs = 0, overruns }: ChainReport): boolean {
  return withinNs !== undefined && (overruns !== undefined || plannedNs > withinNs);
}
