// The tables of an analysis, once for the terminal and the page.
import { formatNs, formatRate } from '../../base/durations.js';
import type { Distribution } from '../../trace/distribution.js';
import type { Analysis } from '../analyzer.js';
import type { Blame, Cause } from '../blame.js';
import type { WorstChain } from '../worst-chains.js';
import { labeller } from './summary-text.js';

/** A number is kept beside its text, for sorting. */
export type Cell = string | { text: string; value: number };

export interface Table {
  title: string;
  head: string[];
  rows: Cell[][];
}

export function textOf(cell: Cell): string {
  return typeof cell === 'string' ? cell : cell.text;
}

const count = (value: number): Cell => ({ text: String(value), value });
const time = (ns: number | undefined, digits = 3): Cell =>
  ns === undefined ? { text: '-', value: -1 } : { text: formatNs(ns, digits), value: ns };
const times = (distribution: Distribution, ...keys: (keyof Distribution)[]): Cell[] =>
  keys.map((key) => time(distribution.count > 0 ? distribution[key] : undefined));

export function tablesOf(analysis: Analysis): Table[] {
  const label = labeller(analysis);
  const frames = (title: string, all: Analysis['epochs'] | Analysis['hyperepochs']): Table => ({
    title: `${title[0].toUpperCase()}${title.slice(1)}s`,
    head: [title, 'period', 'frames', 'skipped', 'overruns', 'latency p50', 'p99', 'max', 'duration p50', 'p99', 'max'],
    rows: all.map((each) => [
      label(each),
      'rateHz' in each && each.rateHz * each.periodNs < 0.99e9
        ? `${formatNs(each.periodNs, 4)}, at ${formatRate(each.rateHz)}`
        : time(each.periodNs, 4),
      ...[each.frames, each.skipped, each.overruns].map(count),
      ...times(each.releaseLatencyNs, 'p50', 'p99', 'max'),
      ...times(each.durationNs, 'p50', 'p99', 'max'),
    ]),
  });
  const tables: Table[] = [
    frames('hyperepoch', analysis.hyperepochs),
    frames('epoch', analysis.epochs),
    {
      title: 'Chains',
      head: ['chain', 'within', 'planned', 'frames', 'misses', 'latency p50', 'p99', 'max'],
      rows: (analysis.chains ?? []).map(({ name, withinNs, plannedNs, misses, latencyNs }) => [
        name,
        time(withinNs, 4),
        time(plannedNs, 4),
        ...[latencyNs.count, misses].map(count),
        ...times(latencyNs, 'p50', 'p99', 'max'),
      ]),
    },
    {
      title: 'Deadlines',
      head: ['runnable with a deadline', 'runs', 'misses'],
      rows: analysis.runnables.flatMap((each) =>
        each.deadlineMisses === undefined ? [] : [[label(each), count(each.runs), count(each.deadlineMisses)]],
      ),
    },
    {
      title: 'Cores and streams',
      head: ['track', 'busy', 'load'],
      rows: analysis.cores.map(({ name, busyNs, load }) => [
        name,
        time(busyNs),
        { text: `${(100 * load).toFixed(1)}%`, value: load },
      ]),
    },
    {
      title: 'Schedule switches',
      head: ['switch', 'hyperepoch', 'at', 'dead time'],
      rows: analysis.switches.map(({ kind, from, to, hyperepoch, atNs, deadNs }) => [
        `${from} to ${to} by ${kind}`,
        hyperepoch,
        time(atNs, 6),
        time(deadNs),
      ]),
    },
    {
      title: 'Absences',
      head: ['optional client', 'away from', 'until', 'for'],
      rows: (analysis.absences ?? []).map(({ client, fromNs, untilNs }) => [
        client,
        time(fromNs, 6),
        untilNs === undefined ? 'the end' : time(untilNs, 6),
        time(untilNs && untilNs - fromNs),
      ]),
    },
    {
      title: 'Parameter changes',
      head: ['parameter', 'changed at', 'to'],
      rows: (analysis.parameterChanges ?? []).map(({ name, atNs, value }) => [
        name,
        time(atNs, 6),
        value === undefined ? { text: '-', value: 0 } : count(value),
      ]),
    },
    {
      title: 'Runnables',
      head: [
        'runnable',
        'budget',
        'runs',
        'over budget',
        'min',
        'mean',
        'p99',
        'max',
        'deviation',
        'delay p50',
        'delay max',
      ],
      rows: analysis.runnables
        .toSorted((a, b) => b.durationNs.max - a.durationNs.max)
        .map((each) => [
          label(each),
          time(each.budgetNs),
          count(each.runs),
          count(each.overruns),
          ...times(each.durationNs, 'min', 'mean', 'p99', 'max', 'deviation'),
          ...times(each.readyToStartNs, 'p50', 'max'),
        ]),
    },
  ];
  return tables.filter(({ rows }) => rows.length > 0);
}

export function chainTable({ chain }: Blame): Table {
  return {
    title: 'The critical path, which set its length',
    head: ['critical path', 'starts at', 'waited', 'ran', 'budget'],
    rows: chain.map(({ name, startNs, waitNs, durationNs, budgetNs }) => [
      name,
      time(startNs, 4),
      time(waitNs),
      time(durationNs),
      time(budgetNs),
    ]),
  };
}

export function worstChainTable({ name, originNs, latencyNs, steps }: WorstChain): Table {
  return {
    title: `The worst of chain ${name} took ${formatNs(latencyNs, 4)}, from a release at ${formatNs(originNs, 6)}`,
    head: ['instance', 'frame', 'began', 'ended', 'added', 'planned end'],
    rows: steps.map(({ name: instance, frame, startNs, endNs, plannedEndNs }, i) => [
      instance,
      count(frame),
      time(startNs, 4),
      time(endNs, 4),
      time(endNs - (steps[i - 1]?.endNs ?? 0), 4),
      time(plannedEndNs, 4),
    ]),
  };
}

export function describeFrame({ frame, hyperepoch, durationNs, periodNs, plannedNs, overrun }: Blame): string {
  const planned = plannedNs === undefined ? '' : `, planned ${formatNs(plannedNs)}`;
  return `frame ${frame} of "${hyperepoch}" ${overrun ? 'overran: it took' : 'took'} ${formatNs(durationNs)} (period ${formatNs(periodNs, 4)}${planned})`;
}

const CAUSES: Record<Cause['cause'], string> = {
  budget: 'over its budget',
  slower: 'slower than usual, within its budget',
  release: 'late after the release',
  waiting: 'waiting though ready',
  gc: 'held by garbage collection',
  preempted: 'preempted',
  link: 'waiting for the link from another SoC',
};

/** Those that matter beside the largest. */
export function describeCauses({ causes }: Blame): string[] {
  return causes
    .filter(({ ns }) => ns >= causes[0].ns / 50)
    .slice(0, 5)
    .map(({ name, cause, ns, heldBy, folded }) => {
      const holder = heldBy ? `${cause === 'preempted' ? ' by' : ', behind'} ${heldBy}` : '';
      return `${name}: ${formatNs(ns)} ${CAUSES[cause]}${holder}${folded ? ', since their cores were folded into one' : ''}`;
    });
}
