/**
 * Compiles graphs into schedules, and proves schedules against graphs. It works on any platform.
 *
 *     const graph = readFileSync('graph.yml', 'utf8');
 *     const { schedule, hyperepochs } = compileGraph(graph, { file: 'graph.yml' });
 *     console.log(hyperepochs[0].lengthNs);
 *     verifySchedule(schedule, graph);   // throws if a dependency or an exclusion can be broken
 *     writeFileSync('a.stm', schedule);
 *
 * @module
 */
import { readSchedule } from '../schedule/read.js';
import { compile, type SearchOptions } from './compile.js';
import { prove } from './proof.js';
import { readGraph } from './read/read-graph.js';
import type { HyperepochReport } from './report.js';

export type { HyperepochReport };

export interface CompileOptions extends SearchOptions {
  /** What messages call the graph. */
  file?: string;
}

export interface CompileResult {
  /** The text of the `.stm` file. */
  schedule: string;
  hyperepochs: HyperepochReport[];
  /** Such as a length above the period. */
  warnings: string[];
}

/**
 * Compiles the text of a graph file, and proves the result.
 * @throws `STM_ERROR_BAD_PARAMETER` for a bad option, or a bad graph: the message has a line for each problem.
 */
export function compileGraph(graph: string, options: CompileOptions = {}): CompileResult {
  const read = readGraph(graph, options.file ?? 'graph');
  const { schedule, reports } = compile(read, options);
  return { schedule: schedule.text, hyperepochs: reports, warnings: [...read.warnings, ...schedule.warnings] };
}

/**
 * Proves from the instructions of a schedule that it keeps every dependency and mutual exclusion of a graph, and
 * cannot deadlock, for any timing. Both are given as text.
 * @throws `STM_ERROR_BAD_PARAMETER` with a line for each objection, or for each problem in either text.
 */
export function verifySchedule(schedule: string, graph: string): void {
  prove(readSchedule(schedule, 'schedule'), readGraph(graph, 'graph'));
}
