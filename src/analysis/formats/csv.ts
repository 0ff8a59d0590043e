import { printable } from '../../base/words.js';
import type { Distribution } from '../../trace/distribution.js';
import type { Analysis } from '../analyzer.js';

const STATISTICS = ['min', 'mean', 'p50', 'p99', 'p999', 'max', 'deviation'] as const;
const COLUMNS = [
  ...['scope', 'schedule', 'name', 'period_ns', 'budget_ns', 'count', 'skipped', 'overruns', 'load'],
  ...['duration', 'delay'].flatMap((what) => STATISTICS.map((statistic) => `${what}_${statistic}_ns`)),
];

type Row = Record<string, string | number | undefined>;

/** One table for all scopes. `delay` is the release latency of a frame, and ready to started for a runnable. */
export function formatCsv({
  hyperepochs,
  epochs,
  runnables,
  chains = [],
  cores,
  switches,
  droppedEvents,
  outcome,
}: Analysis): string {
  const spread = (what: string, distribution: Distribution): Row =>
    distribution.count === 0
      ? {}
      : Object.fromEntries(STATISTICS.map((statistic) => [`${what}_${statistic}_ns`, distribution[statistic]]));
  const frames = (scope: string, all: typeof epochs | typeof hyperepochs): Row[] =>
    all.map(({ schedule, name, periodNs, frames: count, skipped, overruns, durationNs, releaseLatencyNs }) => ({
      scope,
      schedule,
      name,
      period_ns: periodNs,
      count,
      skipped,
      overruns,
      ...spread('duration', durationNs),
      ...spread('delay', releaseLatencyNs),
    }));
  const rows: Row[] = [
    ...frames('hyperepoch', hyperepochs),
    ...frames('epoch', epochs),
    ...runnables.map(({ schedule, name, budgetNs, runs, overruns, durationNs, readyToStartNs }) => ({
      scope: 'runnable',
      schedule,
      name,
      budget_ns: budgetNs,
      count: runs,
      overruns,
      ...spread('duration', durationNs),
      ...spread('delay', readyToStartNs),
    })),
    ...chains.map(({ name, withinNs, misses, latencyNs }) => ({
      scope: 'chain',
      name,
      budget_ns: withinNs,
      count: latencyNs.count,
      overruns: misses,
      ...spread('duration', latencyNs),
    })),
    ...cores.map(({ name, load }) => ({ scope: 'core', name, load })),
    ...switches.map(({ to, hyperepoch, deadNs }) => ({
      scope: 'switch',
      schedule: to,
      name: hyperepoch,
      duration_max_ns: deadNs,
    })),
    { scope: 'dropped events', count: droppedEvents },
    { scope: 'outcome', name: outcome },
  ];
  return [COLUMNS, ...rows.map((row) => COLUMNS.map((column) => csvCell(row[column])))]
    .map((cells) => `${cells.join(',')}\n`)
    .join('');
}

export function csvCell(value: string | number | undefined): string {
  if (typeof value !== 'string') return String(value ?? '');
  // A spreadsheet would run what begins like a formula.
  const text = printable(value).replace(/^(?=\s*[=+\-@])/, "'");
  return /[",;\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
