// Hyperepochs that share a core: the one with the shorter period preempts the other.
import { largest } from '../base/collections.js';
import { ANY_CORE, type Hyperepoch, type Schedule, userClients } from './model.js';

/** Where a core of a schedule really is. */
export type Fold = (core: number) => number;

/**
 * For each that shares a core, those that preempt it. The most urgent comes first, and among equal periods that is the
 * one that was declared first.
 */
export function preemptersOf<T extends { periodNs: number }>(
  hyperepochs: readonly T[],
  coresOf: (hyperepoch: T) => Iterable<unknown>,
): Map<T, T[]> {
  const sorted = hyperepochs.toSorted((a, b) => a.periodNs - b.periodNs);
  const cores = sorted.map((each) => new Set(coresOf(each)));
  const meet = (i: number, j: number): boolean => i !== j && [...cores[i]].some((core) => cores[j].has(core));
  return new Map(
    sorted.flatMap((each, i) =>
      sorted.some((_, j) => meet(i, j)) ? [[each, sorted.filter((_, j) => j < i && meet(i, j))]] : [],
    ),
  );
}

function preemptersIn(schedule: Schedule, fold: Fold): Map<Hyperepoch, Hyperepoch[]> {
  const lanes = userClients(schedule).flatMap(({ soc, lanes: own }) =>
    own.flatMap(({ core, hyperepochId }) => (core === ANY_CORE ? [] : { hyperepochId, core: `${soc} ${fold(core)}` })),
  );
  return preemptersOf(schedule.hyperepochs, ({ id }) =>
    lanes.flatMap(({ hyperepochId, core }) => (hyperepochId === id ? core : [])),
  );
}

/** By the ID of each that shares a core: how many levels of priority it lies below the highest. */
export function ranksIn(schedule: Schedule, fold: Fold): Map<number, number> {
  const ranks = new Map<number, number>();
  for (const [{ id }, preempters] of preemptersIn(schedule, fold))
    ranks.set(id, largest(preempters.map((other) => (ranks.get(other.id) ?? 0) + 1)));
  return ranks;
}

/** For clients that have one thread: a warning for each that is in two hyperepochs of which one should preempt the other. */
export function warnOfOneThread(schedule: Schedule, clients: readonly string[], fold: Fold): string[] {
  const preempters = preemptersIn(schedule, fold);
  return userClients(schedule).flatMap(({ name, lanes }) => {
    const own = schedule.hyperepochs.filter(({ id }) => lanes.some(({ hyperepochId }) => hyperepochId === id));
    const pairs = own.flatMap((slow) =>
      own.flatMap((fast) =>
        preempters.get(slow)?.includes(fast) || (slow.isBackground && !fast.isBackground) ? { slow, fast } : [],
      ),
    );
    if (pairs.length === 0 || !clients.includes(name)) return [];
    const [{ slow, fast }] = pairs;
    return `client ${name} has one thread, so its work in "${fast.name}" waits for its work in "${slow.name}", which it should preempt (give each a client of its own)`;
  });
}
