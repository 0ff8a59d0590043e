import { groupBy, largest, sum, unique } from '../../base/collections.js';
import { formatNs } from '../../base/durations.js';
import { listSome, plural, table } from '../../base/words.js';
import type { ChainSummary } from '../../trace/chain-tallies.js';
import type { Distribution } from '../../trace/distribution.js';
import type { Absence, Summary } from '../../trace/summary.js';

const MOST_RUNNABLES_SHOWN = 20;
const MOST_ABSENCES_SHOWN = 10;

export function cells(distribution: Distribution, keys: readonly (keyof Distribution)[]): string[] {
  return keys.map((key) => (distribution.count === 0 ? '-' : formatNs(distribution[key])));
}

export function optionalNs(ns: number | undefined): string {
  return ns === undefined ? '-' : formatNs(ns);
}

/** Names things with their schedule only where there are several. */
export function labeller(summary: {
  hyperepochs: readonly { schedule: number }[];
}): (item: { schedule: number; name: string }) => string {
  const several = unique(summary.hyperepochs.map(({ schedule }) => schedule)).length > 1;
  return ({ schedule, name }) => (several ? `${schedule}/${name}` : name);
}

/** A phrase for each kind of limit that was not kept. */
export function missesOf({ hyperepochs, runnables, chains = [] }: Summary): string[] {
  const breaches = sum([...hyperepochs, ...runnables].map(({ monitorBreaches }) => monitorBreaches));
  const late = sum(runnables.map(({ deadlineMisses = 0 }) => deadlineMisses));
  return [
    ...(breaches > 0 ? [`monitor limits breached ${plural(breaches, 'time')}`] : []),
    ...(late > 0 ? [`deadlines missed ${plural(late, 'time')}`] : []),
    ...chains.flatMap(({ name, misses }) => (misses > 0 ? `chain ${name} missed ${plural(misses, 'time')}` : [])),
  ];
}

export function formatChains(chains: readonly ChainSummary[] = []): string[] {
  const rows = chains.map(({ name, withinNs, plannedNs, misses, latencyNs }) => [
    name,
    optionalNs(withinNs),
    optionalNs(plannedNs),
    String(misses),
    ...cells(latencyNs, ['p50', 'p99', 'max']),
  ]);
  return rows.length > 0
    ? [table([['chain', 'within', 'planned', 'misses', 'latency p50', 'p99', 'max'], ...rows])]
    : [];
}

export function formatOutcome(summary: Summary): string {
  const notes = [
    plural(sum(summary.hyperepochs.map(({ frames }) => frames)), 'frame'),
    plural(sum(summary.hyperepochs.map(({ overruns }) => overruns)), 'overrun'),
    plural(summary.droppedEvents, 'dropped event'),
  ];
  const abandoned = sum(summary.hyperepochs.map((hyperepoch) => hyperepoch.abandoned));
  const lossy = summary.connections?.filter(({ dropped }) => dropped > 0) ?? [];
  if (lossy.length > 0)
    notes.push(listSome(lossy.map(({ name, dropped }) => `${plural(dropped, 'value')} dropped on ${name}`)));
  const aged = summary.connections?.filter(({ stale }) => stale) ?? [];
  if (aged.length > 0)
    notes.push(listSome(aged.map(({ name, stale = 0 }) => `${plural(stale, 'stale value')} on ${name}`)));
  for (const [client, { length }] of groupBy(summary.absences ?? [], (absence) => absence.client))
    notes.push(`${client} away ${plural(length, 'time')}`);
  if (summary.recording)
    notes.push(`${plural(summary.recording.messages, 'message')} recorded and ${summary.recording.dropped} dropped`);
  const errorNs = largest(summary.peers?.map((peer) => peer.errorNs ?? 0) ?? []);
  if (errorNs > 0) notes.push(`clocks agreed to ${formatNs(errorNs)}`);
  if (summary.messages?.bad) notes.push(`${plural(summary.messages.bad, 'bad message')} dropped`);
  if (abandoned > 0) notes.push(plural(abandoned, 'abandoned frame'));
  notes.push(...missesOf(summary));
  if (summary.foldedCores)
    notes.push(`cores folded (${listSome(summary.foldedCores.map(({ core, onto }) => `${core} onto ${onto}`))})`);
  if (summary.keepAwake && summary.keepAwake !== 'off') notes.push(`cores kept awake by ${summary.keepAwake}`);
  if (summary.stolenNs) notes.push(`${formatNs(summary.stolenNs)} stolen by the host`);
  return `${summary.outcome}: ${notes.join(', ')}`;
}

function formatHyperepochs(summary: Pick<Summary, 'hyperepochs'>): string {
  const label = labeller(summary);
  const keys = ['min', 'p50', 'p99', 'p999', 'max'] as const;
  const counts = summary.hyperepochs.map((h) => [
    label(h),
    formatNs(h.periodNs, 4),
    ...[h.frames, h.overruns, h.skipped].map(String),
  ]);
  const times = summary.hyperepochs.flatMap((h) => [
    [label(h), 'release latency', ...cells(h.releaseLatencyNs, keys)],
    ['', 'frame duration', ...cells(h.durationNs, keys)],
    ['', 'domain switch', ...cells(h.domainSwitchNs, keys)],
  ]);
  return [
    table([['hyperepoch', 'period', 'frames', 'overruns', 'skipped'], ...counts]),
    table([['hyperepoch', 'time', 'min', 'p50', 'p99', 'p99.9', 'max'], ...times], 2),
  ].join('\n\n');
}

/** A table of the last ones, if there are any. */
export function formatAbsences(absences: readonly Absence[] = [], unended = 'the end'): string[] {
  const rows = absences
    .slice(-MOST_ABSENCES_SHOWN)
    .map(({ client, fromNs, untilNs }) => [
      client,
      formatNs(fromNs, 6),
      untilNs === undefined ? unended : formatNs(untilNs, 6),
      optionalNs(untilNs && untilNs - fromNs),
    ]);
  return rows.length > 0 ? [table([['optional client', 'away from', 'until', 'for'], ...rows])] : [];
}

/** The tables at the end of a run. */
export function formatSummary(summary: Summary): string {
  const label = labeller(summary);
  const hidden = summary.runnables.length - MOST_RUNNABLES_SHOWN;
  const shown =
    hidden > 0
      ? summary.runnables.toSorted((a, b) => b.durationNs.max - a.durationNs.max).slice(0, MOST_RUNNABLES_SHOWN)
      : summary.runnables;
  const rows = shown.map((r) => [
    label(r),
    optionalNs(r.budgetNs),
    String(r.runs),
    String(r.overruns),
    ...cells(r.durationNs, ['p50', 'p99', 'max']),
  ]);
  const runnables = table([['runnable', 'budget', 'runs', 'over budget', 'p50', 'p99', 'max'], ...rows]);
  const more = hidden > 0 ? `\nand ${hidden} quicker ones (--summary FILE has them all)` : '';
  return [
    formatHyperepochs(summary),
    runnables + more,
    ...formatChains(summary.chains),
    ...formatAbsences(summary.absences),
    formatOutcome(summary),
  ].join('\n\n');
}
