import type { Setting } from '../application/settings.js';
import { InputError } from '../base/errors.js';
import { readText } from '../base/files.js';
import type { Graph } from '../compiler/graph.js';
import type { Schedule } from '../schedule/model.js';
import { readSchedule } from '../schedule/read.js';
import { isModule, loadApplicationGraph } from './application.js';

/** A schedule whose first line is spoilt is still told by its sections, so that it gets a schedule's messages. */
function isSchedule(text: string): boolean {
  return /^(\s*(#|\/\/).*\n)*\s*VERSION\s+[^\s:]/.test(text) || /^(SCHEDULE \d|HYPEREPOCH\s*\{|CLIENT\()/m.test(text);
}

/** Reads a schedule or a graph, telling by content. An application is told by its name, since reading it runs it. */
export async function loadEither(file: string, settings?: readonly Setting[]): Promise<Schedule | Graph> {
  if (isModule(file)) return loadApplicationGraph(file, settings);
  const text = readText(file);
  return isSchedule(text)
    ? readSchedule(text, file)
    : (await import('../compiler/read/read-graph.js')).readGraph(text, file);
}

export async function loadGraph(file: string): Promise<Graph> {
  const loaded = await loadEither(file);
  if ('slots' in loaded) throw new InputError(`${file}:1: is a compiled schedule, but a graph is needed here`);
  return loaded;
}

/** What a command changes in a graph or an application before it is compiled. */
export interface Adjustments {
  settings?: readonly Setting[];
  /** A file of budgets. */
  wcet?: string;
}

/** A graph is compiled on the way. */
export async function loadSchedule(file: string, { settings, wcet }: Adjustments = {}): Promise<Schedule> {
  const loaded = await loadEither(file, settings);
  if ('slots' in loaded) {
    if (wcet === undefined) return loaded;
    throw new InputError(`${file}: is compiled already, so --wcet cannot change it (give its graph instead)`);
  }
  if (wcet !== undefined)
    loaded.warnings.push(...(await import('../compiler/read/budgets.js')).applyBudgets(loaded, readText(wcet), wcet));
  const { schedule } = (await import('../compiler/compile.js')).compile(loaded);
  schedule.warnings.unshift(...loaded.warnings);
  return schedule;
}
