import { groupBy, largest, sum } from '../../base/collections.js';
import { headsAndTails, type Task } from './tasks.js';

export interface Bounds {
  criticalPath: Task[];
  criticalPathNs: number;
  /** No schedule can be shorter. */
  lowerBoundNs: number;
}

export function boundsOf(tasks: readonly Task[], isSerial: boolean): Bounds {
  const { heads, tails } = headsAndTails(tasks);
  const endOf = (task: Task): number => heads[task.index] + task.durationNs;
  const criticalPathNs = largest(tasks.map(endOf));
  const criticalPath: Task[] = [];
  for (let task = tasks.find((each) => endOf(each) === criticalPathNs); task; ) {
    const start = heads[task.index];
    if (task.steps.length > 0) criticalPath.push(task);
    task = task.before.find((each) => endOf(each) === start);
  }

  // The tasks that are confined to a set of resources cannot do better than to share their work evenly.
  const claims = tasks.flatMap((task) => task.requests.map((request) => ({ task, request })));
  const sets = [...groupBy(claims, ({ request }) => request.map(({ id }) => id).join()).values()];
  const bounds = sets.map(([{ request: set }]) => {
    const confined = sets
      .filter(([{ request }]) => request.every((resource) => set.includes(resource)))
      .flat()
      .map(({ task }) => task);
    return sharedWorkBound(confined, set.length, heads, tails);
  });
  if (isSerial) bounds.push(sum(tasks.map(({ steps, durationNs }) => (steps.length > 0 ? durationNs : 0))));
  return { criticalPath: criticalPath.reverse(), criticalPathNs, lowerBoundNs: largest(bounds, criticalPathNs) };
}

/** Tries every subset that is all tasks with at least some tail, or with at least some head. */
function sharedWorkBound(tasks: Task[], resources: number, heads: Float64Array, tails: Float64Array): number {
  const sides = [(task: Task) => heads[task.index], (task: Task) => tails[task.index] - task.durationNs];
  let bound = 0;
  for (const [sorted, other] of [sides, sides.toReversed()]) {
    let [work, least] = [0, Number.POSITIVE_INFINITY];
    for (const task of tasks.toSorted((a, b) => sorted(b) - sorted(a))) {
      work += task.durationNs;
      least = Math.min(least, other(task));
      bound = Math.max(bound, least + Math.ceil(work / resources) + sorted(task));
    }
  }
  return bound;
}
