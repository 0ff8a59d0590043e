import { entry, groupBy, largest, sum } from '../base/collections.js';
import { formatNs, formatRate } from '../base/durations.js';
import { listSome, plural, table } from '../base/words.js';
import { formatThroughput, type LinkLoad } from '../schedule/links.js';
import { NEVER_ENDS_PERIODS } from '../schedule/model.js';
import { type GraphEpoch, rateOf } from './graph.js';
import type { Bounds } from './search/bounds.js';
import type { Placement } from './search/ordering.js';
import type { Task } from './search/tasks.js';
import type { HyperepochPlan, Timing } from './timing/timing.js';

/** What the compiler achieved in one hyperepoch. Later releases may add keys. */
export interface HyperepochReport {
  name: string;
  periodNs: number;
  lengthNs: number;
  /** Where it shares a core with faster hyperepochs: their names, and how long a frame can then take. */
  preemptedBy?: string[];
  responseNs?: number;
  /** By how much its releases are put off, to shorten a chain. */
  phaseNs?: number;
  background?: true;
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

export function reportOn(plan: HyperepochPlan, timing: Timing, bounds: Bounds, waits: number): HyperepochReport {
  const { hyperepoch } = plan;
  const { name, periodNs, isBackground } = hyperepoch;
  const placements = [...plan.placements.values()];
  const preemptedBy = timing.preemptersOf(plan).map((other) => other.hyperepoch.name);
  const phaseNs = timing.phases.get(hyperepoch);
  const latestEndOf = preemptedBy.length > 0 ? (placement: Placement) => timing.endOf(plan, placement) : endOf;
  const uses = groupBy(
    placements.flatMap(({ resources, task }) => resources.map((resource) => ({ resource, task }))),
    ({ resource }) => resource,
  );
  const byEpoch = groupBy(placements, ({ task }) => task.epoch);
  return {
    name,
    periodNs,
    lengthNs: largest(placements.map(endOf)),
    ...(preemptedBy.length > 0 && { preemptedBy, responseNs: timing.responseOf(plan) }),
    ...(phaseNs ? { phaseNs } : {}),
    ...(isBackground && { background: true }),
    lowerBoundNs: bounds.lowerBoundNs,
    criticalPathNs: bounds.criticalPathNs,
    criticalPath: bounds.criticalPath.map(({ steps }) => steps.map(({ id }) => id).join('|')),
    waits,
    epochs: hyperepoch.epochs.map((epoch) => ({ name: epoch.id, rateHz: rateOf(epoch) })),
    resources: [...hyperepoch.resources].map((resource) => {
      const busyNs = sum((uses.get(resource) ?? []).map(({ task }) => task.durationNs));
      return { name: resource.id, busyNs, load: Number((busyNs / periodNs).toFixed(4)) };
    }),
    missedDeadlines: hyperepoch.epochs.flatMap((epoch) => missedIn(epoch, byEpoch.get(epoch) ?? [], latestEndOf)),
  };
}

function endOf({ startNs, task }: Placement): number {
  return startNs + task.durationNs;
}

/** When the frame of a task's epoch is planned to begin. Without a period, that is when the one before ends. */
export function epochBeginsOf(placements: readonly Placement[]): (task: Task) => number {
  const endsNs = new Map<GraphEpoch, number[]>();
  for (const placement of placements) {
    const { epoch, frame } = placement.task;
    const own = entry(endsNs, epoch, () => []);
    own[frame] = Math.max(own[frame] ?? 0, endOf(placement));
  }
  return ({ epoch, frame }) =>
    epoch.periodNs === undefined ? (endsNs.get(epoch)?.[frame - 1] ?? 0) : frame * epoch.periodNs;
}

function missedIn(
  epoch: GraphEpoch,
  placements: Placement[],
  latestEndOf: (placement: Placement) => number,
): HyperepochReport['missedDeadlines'] {
  const { periodNs, hyperepoch } = epoch;
  const beginOf = epochBeginsOf(placements);
  return [...groupBy(placements, ({ task }) => task.frame)].flatMap(([frame, own]) => {
    const beginNs = beginOf(own[0].task);
    const limits = own.flatMap((placement) => {
      const startNs = latestEndOf(placement) - placement.task.durationNs - beginNs;
      return placement.task.steps.map(({ id, deadlineNs, wcetNs }) => ({
        name: id,
        deadlineNs,
        endNs: startNs + wcetNs,
      }));
    });
    if (periodNs !== undefined && periodNs < hyperepoch.periodNs && !hyperepoch.isBackground)
      limits.push({ name: epoch.id, deadlineNs: periodNs, endNs: largest(own.map(latestEndOf)) - beginNs });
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
    ...formatSharing(report),
    `critical path ${time(criticalPathNs)}: ${path.join(' -> ')}`,
    `missed deadlines: ${listSome(missed, verbose ? missed.length : 8) || 'none'}`,
    ...loads.split('\n'),
  ].join('\n  ');
}

function formatSharing({ periodNs, preemptedBy, responseNs = 0, phaseNs, background }: HyperepochReport): string[] {
  const response = responseNs < NEVER_ENDS_PERIODS * periodNs ? formatNs(responseNs, 4) : 'without end';
  return [
    ...(background ? ['in the background, at ordinary priority on any core'] : []),
    ...(preemptedBy ? [`response time ${response}, preempted by ${listSome(preemptedBy, 20)}`] : []),
    ...(phaseNs ? [`phase: released ${formatNs(phaseNs, 4)} after the schedule's start`] : []),
  ];
}

export function formatLink({ from, to, bytesPerSecond, awaitedBytesPerSecond }: LinkLoad): string {
  const awaited = awaitedBytesPerSecond === 0 ? 'none' : formatThroughput(awaitedBytesPerSecond);
  return `link ${from} -> ${to}: ${formatThroughput(bytesPerSecond)} of values, of which frames wait for ${awaited}`;
}
