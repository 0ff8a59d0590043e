import { groupBy, largest, sum } from '../base/collections.js';
import { formatNs, formatRate } from '../base/durations.js';
import { listSome, plural, table } from '../base/words.js';
import { formatThroughput, type LinkLoad } from '../schedule/links.js';
import { type GraphEpoch, type GraphHyperepoch, rateOf } from './graph.js';
import type { Bounds } from './search/bounds.js';
import type { Placement } from './search/ordering.js';

/** What the compiler achieved in one hyperepoch. Later releases may add keys. */
export interface HyperepochReport {
  name: string;
  periodNs: number;
  lengthNs: number;
  /** No schedule of this graph can be shorter. */
  lowerBoundNs: number;
  criticalPathNs: number;
  criticalPath: string[];
  /** The waits in lanes and on streams. */
  waits: number;
  /** How many frames of each epoch run in a second. */
  epochs: { name: string; rateHz: number }[];
  /** `load` is a share of the period. */
  resources: { name: string; busyNs: number; load: number }[];
  /** Runnables that end after their `Deadline`, and frames of an epoch that end after its period. Times count from the epoch's frame. */
  missedDeadlines: { name: string; frame: number; deadlineNs: number; endNs: number }[];
}

export function reportOn(
  hyperepoch: GraphHyperepoch,
  placements: Placement[],
  bounds: Bounds,
  waits: number,
): HyperepochReport {
  const { name, periodNs } = hyperepoch;
  const uses = groupBy(
    placements.flatMap(({ resources, task }) => resources.map((resource) => ({ resource, task }))),
    ({ resource }) => resource,
  );
  const byEpoch = groupBy(placements, ({ task }) => task.epoch);
  return {
    name,
    periodNs,
    lengthNs: largest(placements.map(endOf)),
    lowerBoundNs: bounds.lowerBoundNs,
    criticalPathNs: bounds.criticalPathNs,
    criticalPath: bounds.criticalPath.map(({ steps }) => steps.map(({ id }) => id).join('|')),
    waits,
    epochs: hyperepoch.epochs.map((epoch) => ({ name: epoch.id, rateHz: rateOf(epoch) })),
    resources: [...hyperepoch.resources].map((resource) => {
      const busyNs = sum((uses.get(resource) ?? []).map(({ task }) => task.durationNs));
      return { name: resource.id, busyNs, load: Number((busyNs / periodNs).toFixed(4)) };
    }),
    missedDeadlines: hyperepoch.epochs.flatMap((epoch) => missedIn(epoch, byEpoch.get(epoch) ?? [])),
  };
}

function endOf({ startNs, task }: Placement): number {
  return startNs + task.durationNs;
}

function missedIn(epoch: GraphEpoch, placements: Placement[]): HyperepochReport['missedDeadlines'] {
  const { periodNs, hyperepoch } = epoch;
  let lastEndNs = 0;
  return [...groupBy(placements, ({ task }) => task.frame)].flatMap(([frame, own]) => {
    const beginNs = periodNs === undefined ? lastEndNs : frame * periodNs;
    lastEndNs = largest(own.map(endOf));
    const limits = own.flatMap(({ startNs, task }) =>
      task.steps.map(({ id, deadlineNs, wcetNs }) => ({ name: id, deadlineNs, endNs: startNs + wcetNs - beginNs })),
    );
    if (periodNs !== undefined && periodNs < hyperepoch.periodNs)
      limits.push({ name: epoch.id, deadlineNs: periodNs, endNs: lastEndNs - beginNs });
    return limits.flatMap(({ name, deadlineNs, endNs }) =>
      deadlineNs !== undefined && endNs > deadlineNs ? { name, frame, deadlineNs, endNs } : [],
    );
  });
}

export function formatReport(report: HyperepochReport, verbose: boolean): string {
  const { name, periodNs, lengthNs, lowerBoundNs, criticalPathNs, criticalPath, waits, resources, missedDeadlines } =
    report;
  const time = (ns: number): string => formatNs(ns, 4);
  const path =
    verbose || criticalPath.length <= 6
      ? criticalPath
      : [criticalPath[0], `(${criticalPath.length - 2} more; -v shows them)`, ...criticalPath.slice(-1)];
  const missed = missedDeadlines.map(
    (miss) => `${miss.name} ends at ${time(miss.endNs)} in frame ${miss.frame}, after ${time(miss.deadlineNs)}`,
  );
  const loads = table([
    ['resource', 'busy', 'load'],
    ...resources.map((each) => [each.name, time(each.busyNs), `${(100 * each.load).toFixed(1)}%`]),
  ]);
  return [
    `hyperepoch ${name}: length ${time(lengthNs)} in a period of ${time(periodNs)}; lower bound ${time(lowerBoundNs)}; ${plural(waits, 'wait')}`,
    `rates: ${listSome(
      report.epochs.map((epoch) => `${epoch.name} ${formatRate(epoch.rateHz)}`),
      20,
    )}`,
    `critical path ${time(criticalPathNs)}: ${path.join(' -> ')}`,
    `missed deadlines: ${listSome(missed, verbose ? missed.length : 8) || 'none'}`,
    ...loads.split('\n'),
  ].join('\n  ');
}

export function formatLink({ from, to, bytesPerSecond, awaitedBytesPerSecond }: LinkLoad): string {
  const awaited = awaitedBytesPerSecond === 0 ? 'none' : formatThroughput(awaitedBytesPerSecond);
  return `link ${from} -> ${to}: ${formatThroughput(bytesPerSecond)} of values, of which frames wait for ${awaited}`;
}
