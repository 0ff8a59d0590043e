// One hyperepoch as a scheduling problem: a task for each slot in each frame of its epoch.
import { entry, largest, unique } from '../../base/collections.js';
import { must } from '../../base/errors.js';
import { DEFAULT_PRIORITY, type GraphEpoch, type GraphHyperepoch, type Resource, type Runnable } from '../graph.js';
import { slotDependencies } from '../read/alias-groups.js';

export interface Task {
  index: number;
  /** The runnables that take turns in it. None for a marker, which only stands for a point in an epoch. */
  steps: Runnable[];
  epoch: GraphEpoch;
  frame: number;
  durationNs: number;
  /** It may not start before this offset in the hyperepoch's frame. */
  releaseNs: number;
  deadlineNs: number;
  priority: number;
  requests: Resource[][];
  before: Task[];
  after: Task[];
  submittee?: Task;
  submitter?: Task;
  /** A marker whose planned end is a further release. */
  startsAfter?: Task;
}

export function addOrder(first: Task, second: Task): void {
  first.after.push(second);
  second.before.push(first);
}

export function buildTasks(hyperepoch: GraphHyperepoch, linkLatencyNs = 0): Task[] {
  const tasks: Task[] = [];
  for (const epoch of hyperepoch.epochs) {
    const slots = epoch.runnables
      .filter((runnable) => runnable.aliasSteps[0] === runnable)
      .map((slot) => ({ slot, dependencies: slotDependencies(slot) }));
    const spansSocs = unique(slots.map(({ slot }) => slot.client.soc)).length > 1;
    let lastFrameEnd: Task | undefined;
    for (let frame = 0; frame < epoch.frames && slots.length > 0; frame++) {
      const beginNs = frame * (epoch.periodNs ?? 0);
      const add = (fields: Partial<Task>): Task => {
        const marker = {
          steps: [],
          durationNs: 0,
          releaseNs: 0,
          deadlineNs: Number.POSITIVE_INFINITY,
          priority: DEFAULT_PRIORITY,
          requests: [],
        };
        tasks.push({ index: tasks.length, epoch, frame, before: [], after: [], ...marker, ...fields });
        return tasks[tasks.length - 1];
      };
      const own = new Map(slots.map(({ slot }) => [slot, add(fieldsOf(slot, frame, beginNs))]));
      const links = new Map<Task, Task>();
      const linkAfter = (sender: Task): Task =>
        entry(links, sender, () => {
          const link = add({ durationNs: linkLatencyNs });
          addOrder(sender, link);
          return link;
        });
      for (const { slot, dependencies } of slots) {
        const task = must(own.get(slot));
        for (const other of dependencies) {
          const first = must(own.get(other));
          addOrder(linkLatencyNs > 0 && other.client.soc !== slot.client.soc ? linkAfter(first) : first, task);
        }
        if (slot.submittee) task.submittee = own.get(slot.submittee);
        if (slot.submitter) task.submitter = own.get(slot.submitter);
        if (!lastFrameEnd) continue;
        if (dependencies.length === 0) addOrder(lastFrameEnd, task);
        if (epoch.periodNs !== undefined || task.releaseNs === 0) continue;
        // Without a period a frame begins when the last one ends, and StartTime counts from there.
        task.startsAfter = add({ durationNs: task.releaseNs });
        addOrder(lastFrameEnd, task.startsAfter);
        addOrder(task.startsAfter, task);
      }
      const isFaster = epoch.periodNs !== undefined && epoch.periodNs < hyperepoch.periodNs;
      if (frame === epoch.frames - 1 && !isFaster) continue;
      lastFrameEnd = add(isFaster ? { deadlineNs: beginNs + (epoch.periodNs ?? 0) } : {});
      for (const task of own.values()) if (task.after.length === 0) addOrder(task, lastFrameEnd);
      if (spansSocs && linkLatencyNs > 0 && frame < epoch.frames - 1) lastFrameEnd = linkAfter(lastFrameEnd);
    }
  }
  return tasks;
}

function fieldsOf({ aliasSteps, requests, epoch }: Runnable, frame: number, beginNs: number): Partial<Task> {
  // Frames without a period have no fixed beginning, so each is allowed as long again as the one before.
  const deadlineOf = ({ deadlineNs = Number.POSITIVE_INFINITY }: Runnable): number =>
    epoch.periodNs === undefined ? (frame + 1) * deadlineNs : beginNs + deadlineNs;
  return {
    steps: aliasSteps,
    durationNs: largest(aliasSteps.map(({ wcetNs }) => wcetNs)),
    releaseNs: beginNs + largest(aliasSteps.map(({ startTimeNs }) => startTimeNs)),
    deadlineNs: Math.min(...aliasSteps.map(deadlineOf)),
    priority: Math.min(...aliasSteps.map(({ priority }) => priority)),
    requests,
  };
}

export function topologicalOrder(tasks: readonly Task[]): Task[] {
  const waitingFor = tasks.map(({ before }) => before.length);
  const order = tasks.filter(({ before }) => before.length === 0);
  for (let i = 0; i < order.length; i++)
    for (const next of order[i].after) if (--waitingFor[next.index] === 0) order.push(next);
  return order;
}

/** With unlimited resources: each task's earliest start, and the longest chain from its start to the end. */
export function headsAndTails(tasks: readonly Task[]): { heads: Float64Array; tails: Float64Array } {
  const order = topologicalOrder(tasks);
  const [heads, tails] = [new Float64Array(tasks.length), new Float64Array(tasks.length)];
  for (const { index, before, releaseNs } of order)
    heads[index] = largest(
      before.map((task) => heads[task.index] + task.durationNs),
      releaseNs,
    );
  for (const { index, after, durationNs } of order.reverse())
    tails[index] = durationNs + largest(after.map((task) => tails[task.index]));
  return { heads, tails };
}

/** Sets of tasks with no dependency between them. */
export function independentParts(tasks: readonly Task[]): Task[][] {
  const seen = new Set<Task>();
  return tasks.flatMap((first) => {
    if (seen.has(first)) return [];
    const part = new Set([first]);
    for (const task of part) {
      seen.add(task);
      for (const other of task.before.concat(task.after)) part.add(other);
    }
    return [[...part]];
  });
}
