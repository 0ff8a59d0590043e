import { Cursor } from '../../base/cursor.js';
import { parseDuration } from '../../base/durations.js';
import { Problems } from '../../base/errors.js';
import { normalizeText } from '../../base/files.js';
import { listSome, suggest } from '../../base/words.js';
import { isYamlMap, parseYaml } from '../../base/yaml.js';
import { type Graph, runnablesOf } from '../graph.js';

/** Replaces the graph's WCETs with those in a file of measured budgets. Returns warnings. */
export function applyBudgets(graph: Graph, text: string, file: string): string[] {
  const problems = new Problems(file);
  const root = new Cursor(parseYaml(normalizeText(text), problems), problems);
  // DriveWorks writes no WCET key, and plain nanoseconds.
  const isFlat = isYamlMap(root.value) && Object.keys(root.value).every((key) => key.includes('.'));
  const WCET = isFlat ? root : root.fields(['WCET']).WCET;
  const runnables = new Map(runnablesOf(graph).map((runnable) => [runnable.id, runnable]));
  const entries = WCET.wholeEntries();
  // A trace of several schedules has runnables that this graph lacks, so only a file with none of its own is an error.
  const strangers = entries.filter(({ name }) => !runnables.has(name));
  if (strangers.length === entries.length)
    WCET.report(`${WCET.name} has a budget for none of the runnables of ${graph.file}`);
  for (const at of entries) {
    const wcetNs = at.isAbsent
      ? at.report(`${at.name} needs a time`)
      : ((isFlat ? nanoseconds(at) : undefined) ?? at.time());
    const runnable = runnables.get(at.name);
    // A window's WCET is a grant, which no measurement revises.
    if (runnable && wcetNs !== undefined && !runnable.client.command) runnable.wcetNs = wcetNs;
  }
  problems.throwIfAny();
  const [first] = strangers;
  return first
    ? [
        `${file}:${first.line}: not in ${graph.file}, and passed over: ${listSome(strangers.map(({ name }) => name))}${suggest(first.name, runnables.keys())}`,
      ]
    : [];
}

function nanoseconds({ value }: Cursor): number | undefined {
  return typeof value === 'string' ? parseDuration(`${value}ns`) : undefined;
}
