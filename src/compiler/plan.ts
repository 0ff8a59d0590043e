// Finds the order of each hyperepoch, and what follows from those in time.
import { largest, sum } from '../base/collections.js';
import { InputError, Problems } from '../base/errors.js';
import type { Graph, GraphHyperepoch, Resource } from './graph.js';
import { type Bounds, boundsOf } from './search/bounds.js';
import { orderCopyByCopy } from './search/copies.js';
import { orderByFences, type Track } from './search/ordering.js';
import { Search } from './search/search.js';
import { orderStreams } from './search/stream-order.js';
import { buildTasks, type Task } from './search/tasks.js';
import { Timetable } from './search/timetable.js';
import { shortenChains, type Wish } from './timing/shorten.js';
import { type HyperepochPlan, Timing } from './timing/timing.js';

/** `bounds` are in the order of the hyperepochs, as the plans of `timing` are. */
export function planGraph(
  graph: Graph,
  searchSeconds: number,
  isSerial: boolean,
): { timing: Timing; bounds: Bounds[] } {
  const tableOf = (tasks: Task[], problems: Problems): Timetable =>
    new Timetable(tasks, orderStreams(tasks, problems), isSerial);
  const search = (hyperepoch: GraphHyperepoch, table: Timetable, seconds: number): HyperepochPlan => {
    const { lowerBoundNs } = prepared[graph.hyperepochs.indexOf(hyperepoch)].bounds;
    const order = new Search(table, lowerBoundNs).run(1000 * seconds, () => orderCopyByCopy(table));
    const ordering = orderByFences(table, order, isSerial);
    return { ...ordering, hyperepoch, soc: framesyncCpuOf(hyperepoch, ordering.tracks)?.soc ?? graph.clients[0].soc };
  };
  const planWith = (hyperepoch: GraphHyperepoch, wish: Wish): HyperepochPlan | undefined => {
    const [tasks, objections] = [buildTasks(hyperepoch, graph.linkLatencyNs), new Problems(graph.file)];
    if (!wish(tasks)) return undefined;
    try {
      const table = tableOf(tasks, objections);
      objections.throwIfAny();
      return search(hyperepoch, table, 0);
    } catch (error) {
      if (error instanceof InputError) return undefined;
      throw error;
    }
  };

  const problems = new Problems(graph.file);
  const prepared = graph.hyperepochs.map((hyperepoch) => {
    const tasks = buildTasks(hyperepoch, graph.linkLatencyNs);
    // Bounds come first, since a fixed order on a stream is a choice that they must not lean on.
    const bounds = boundsOf(tasks, isSerial);
    const totalNs = sum(tasks.map(({ durationNs }) => durationNs)) + largest(tasks.map(({ releaseNs }) => releaseNs));
    if (!Number.isSafeInteger(totalNs))
      problems.add(hyperepoch.at.line, `the times in hyperepoch ${hyperepoch.name} add up to more than 104 days`);
    return { hyperepoch, bounds, table: tableOf(tasks, problems) };
  });
  problems.throwIfAny();
  const plans = prepared.map(({ hyperepoch, table }) => search(hyperepoch, table, searchSeconds));
  const offBeat = graph.hyperepochs.filter(({ name }) => graph.offBeat?.includes(name));
  const plain = new Timing(
    plans,
    graph.linkLatencyNs ?? 0,
    new Map(offBeat.map((each) => [each, Math.floor(each.periodNs / 2)])),
  );
  return {
    timing: graph.chains?.length ? shortenChains(plain, graph.chains, planWith) : plain,
    bounds: prepared.map(({ bounds }) => bounds),
  };
}

/** Where the lane runs that paces a hyperepoch. */
export function framesyncCpuOf(hyperepoch: GraphHyperepoch, tracks: readonly Track[]): Resource | undefined {
  return hyperepoch.framesyncCpu ?? tracks[0]?.resource ?? [...hyperepoch.resources].find(({ kind }) => kind === 'cpu');
}
