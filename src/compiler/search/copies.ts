// A large graph is often several copies of a small one, such as a pipeline for each camera. The search's effort is
// fixed, so it does better on one copy, whose order then serves for all.
import { gcd, groupBy } from '../../base/collections.js';
import { must } from '../../base/errors.js';
import { boundsOf } from './bounds.js';
import { Search } from './search.js';
import { independentParts, type Task } from './tasks.js';
import { Timetable } from './timetable.js';

/** Each search goes on from the best of the one before. */
const SEARCHES = 5;

/** Orders that run the copies one behind the other. None if there are no copies. */
export function* orderCopyByCopy(table: Timetable): Generator<Int32Array> {
  const parts = independentParts(table.tasks);
  for (const part of parts) part.sort((a, b) => a.index - b.index);
  const copies = parts.length < 2 ? undefined : (findCopies(parts, table, true) ?? findCopies(parts, table, false));
  if (!copies) return;
  const [first] = copies;
  const byIndex = [...first.keys()].sort((a, b) => first[a].index - first[b].index);
  const originals = byIndex.map((place) => first[place]);
  const tasks = detach(originals);
  const paired = originals.flatMap(({ index }, i) => (table.partners[index] < 0 ? [] : must(tasks[i].submittee)));
  const one = new Timetable(tasks, new Set(paired), table.isSerial);
  const search = new Search(one, boundsOf(tasks, table.isSerial).lowerBoundNs);
  for (let round = 0; round < SEARCHES; round++) {
    const order = search.run(0);
    yield Int32Array.from(copies.flatMap((copy) => Array.from(order, (unit) => copy[byIndex[unit]].index)));
  }
}

/** Tasks in the same place of two copies have the same dependencies and kinds of resources. With `sameTimes`, their times too. */
function findCopies(parts: Task[][], table: Timetable, sameTimes: boolean): Task[][] | undefined {
  const kinds = [...groupBy(parts, (part) => shapeOf(part, table, sameTimes)).values()];
  const count = kinds.map(({ length }) => length).reduce(gcd);
  if (count < 2) return undefined;
  return Array.from({ length: count }, (_, copy) =>
    kinds.flatMap((alike) => Array.from({ length: alike.length / count }, (_, i) => alike[i * count + copy]).flat()),
  );
}

function shapeOf(part: Task[], { partners }: Timetable, withTimes: boolean): string {
  const places = new Map(part.map(({ index }, place) => [index, place]));
  return JSON.stringify(
    part.map(({ index, before, requests, durationNs }) => [
      withTimes && durationNs,
      before.map((other) => places.get(other.index)),
      places.get(partners[index]),
      requests.map(([{ type }]) => type),
    ]),
  );
}

/** The tasks as a problem of their own. */
function detach(originals: Task[]): Task[] {
  const clones = new Map(originals.map((task, index) => [task, { ...task, index }]));
  const cloneOf = (task: Task): Task => must(clones.get(task));
  for (const clone of clones.values()) {
    clone.before = clone.before.map(cloneOf);
    clone.after = clone.after.map(cloneOf);
    clone.submittee &&= cloneOf(clone.submittee);
    clone.submitter &&= cloneOf(clone.submitter);
    clone.startsAfter &&= cloneOf(clone.startsAfter);
  }
  return [...clones.values()];
}
