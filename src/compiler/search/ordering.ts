// Finds the fewest waits that hold a timetable's order for any timing: none that lanes and other waits imply.
import { entry } from '../../base/collections.js';
import { must } from '../../base/errors.js';
import type { GraphClient, Resource } from '../graph.js';
import type { Task } from './tasks.js';
import type { Timetable } from './timetable.js';

/** A lane (a client on a CPU) or a stream: what is on it runs in order by itself. */
export interface Track {
  client: GraphClient;
  resource: Resource;
  placements: Placement[];
}

export interface Placement {
  task: Task;
  startNs: number;
  resources: Resource[];
  track: Track;
  /** Its place in the whole order, from 1. */
  rank: number;
  waitsFor: Placement[];
  /** An offset in the frame to wait for, unless something before it has. */
  waitsUntilNs?: number;
  /** Nothing orders it after the frame's release, so it waits for the fence that opens the frame. */
  isRoot: boolean;
  /** The number of its CPU or engine. What is on one of those runs in order, whichever client's it is. */
  processor: number;
  /** For each processor, the rank of the last placement on it that is over when this one is. */
  clock: Int32Array;
  passedNs: number;
}

export interface Ordering {
  placements: Map<Task, Placement>;
  tracks: Track[];
  /** Those that nothing waits for. The frame ends with them. */
  leaves: Placement[];
}

export function orderByFences(table: Timetable, order: Int32Array, isSerial: boolean): Ordering {
  const tasks = Array.from(order)
    .flatMap((unit) => (table.partners[unit] < 0 ? [unit] : [unit, table.partners[unit]]))
    .map((index) => table.tasks[index]);
  const tracks = new Map<string, Track>();
  const trackOf = (task: Task): Track => {
    const [{ client }] = task.steps;
    const resource = task.submitter ? table.resourcesOf(task.submitter.index)[1] : table.resourcesOf(task.index)[0];
    return entry(tracks, `${client.name} ${resource.id}`, () => ({
      client,
      resource,
      placements: [],
    }));
  };
  const processors = new Map(
    table.resources.filter(({ kind }) => kind === 'cpu' || kind === 'engine').map((resource, i) => [resource, i]),
  );

  const placements = new Map<Task, Placement>();
  /** What a marker stands for: the last of its predecessors on each processor. */
  const markers = new Map<Task, Placement[]>();
  const holders = new Map<Resource | undefined, Placement>();
  for (const task of tasks) {
    const before = task.before.flatMap((other) => markers.get(other) ?? must(placements.get(other)));
    if (task.steps.length === 0) {
      markers.set(task, [
        ...new Map(before.sort((a, b) => a.rank - b.rank).map((each) => [each.processor, each])).values(),
      ]);
      continue;
    }
    const track = trackOf(task);
    const resources = table.resourcesOf(task.index);
    const held = isSerial ? [...resources, undefined] : resources;
    const implied = [track.placements.at(-1), task.submitter && placements.get(task.submitter)].filter(
      (each) => each !== undefined,
    );
    const placement: Placement = {
      task,
      track,
      resources,
      startNs: table.startOf(task.index),
      rank: placements.size + 1,
      waitsFor: [],
      isRoot: false,
      processor: must(processors.get(resources[0])),
      clock: new Int32Array(processors.size),
      passedNs: 0,
    };
    for (const other of implied) learn(placement, other);
    placement.waitsFor = uncovered(placement, [...before, ...held.flatMap((resource) => holders.get(resource) ?? [])]);
    placement.isRoot = implied.length + placement.waitsFor.length === 0;
    const releaseNs = Math.max(task.releaseNs, task.startsAfter ? table.ends[task.startsAfter.index] : 0);
    if (releaseNs > placement.passedNs) placement.waitsUntilNs = placement.passedNs = releaseNs;
    placement.clock[placement.processor] = placement.rank;
    track.placements.push(placement);
    placements.set(task, placement);
    for (const resource of held) holders.set(resource, placement);
  }
  const lasts = [...tracks.values()].map((track) => must(track.placements.at(-1)));
  return {
    placements,
    tracks: [...tracks.values()],
    leaves: uncovered({ clock: new Int32Array(processors.size), passedNs: 0 }, lasts),
  };
}

type Knowledge = Pick<Placement, 'clock' | 'passedNs'>;

/** Taken from the latest back, since only a later one can imply an earlier. */
function uncovered(knowledge: Knowledge, needed: Placement[]): Placement[] {
  const waits: Placement[] = [];
  for (const other of needed.sort((a, b) => b.rank - a.rank)) {
    if (knowledge.clock[other.processor] >= other.rank) continue;
    waits.push(other);
    learn(knowledge, other);
  }
  return waits.reverse();
}

function learn(knowledge: Knowledge, { clock, passedNs }: Placement): void {
  for (let i = 0; i < clock.length; i++) if (clock[i] > knowledge.clock[i]) knowledge.clock[i] = clock[i];
  knowledge.passedNs = Math.max(knowledge.passedNs, passedNs);
}
