import { largest, sum } from '../base/collections.js';
import { badParameter, InputError, Problems, StmError } from '../base/errors.js';
import { MAX_FILE_BYTES } from '../base/files.js';
import { awaitedFence, type Schedule } from '../schedule/model.js';
import { readSchedule } from '../schedule/read.js';
import { writeSchedule } from '../schedule/write.js';
import { Emitter } from './emit.js';
import { emitMetadata } from './emit-metadata.js';
import type { Graph } from './graph.js';
import { framesToProve, prove } from './proof.js';
import { type HyperepochReport, reportOn } from './report.js';
import { boundsOf } from './search/bounds.js';
import { orderCopyByCopy } from './search/copies.js';
import { orderByFences } from './search/ordering.js';
import { Search } from './search/search.js';
import { orderStreams } from './search/stream-order.js';
import { buildTasks } from './search/tasks.js';
import { Timetable } from './search/timetable.js';

export interface SearchOptions {
  /** Further search for each hyperepoch. Without it the same graph gives the same bytes. */
  searchSeconds?: number;
  /** `serial` has one runnable of a hyperepoch active at a time, for profiling. */
  heuristic?: 'default' | 'serial';
}

export interface Compiled {
  schedule: Schedule;
  reports: HyperepochReport[];
}

export function compile(graph: Graph, { searchSeconds = 0, heuristic = 'default' }: SearchOptions = {}): Compiled {
  if (!Number.isFinite(searchSeconds) || searchSeconds < 0)
    throw badParameter(`searchSeconds must be 0 or more, not ${searchSeconds}`);
  if (heuristic !== 'default' && heuristic !== 'serial')
    throw badParameter(`the heuristic is default or serial, not ${heuristic}`);
  const { text, reports } = plan(graph, searchSeconds, heuristic === 'serial');
  if (Buffer.byteLength(text) > MAX_FILE_BYTES)
    throw new InputError(`${graph.file}: its schedule would be larger than the limit of 64 MiB`);
  return { schedule: readBack(text, graph), reports };
}

/** Only the text comes out, so that the memory of a large search is free again before that is read. */
function plan(graph: Graph, searchSeconds: number, isSerial: boolean): { text: string; reports: HyperepochReport[] } {
  const problems = new Problems(graph.file);
  const prepared = graph.hyperepochs.map((hyperepoch) => {
    const tasks = buildTasks(hyperepoch, graph.linkLatencyNs);
    // Bounds come first, since a fixed order on a stream is a choice that they must not lean on.
    const bounds = boundsOf(tasks, isSerial);
    if (
      !Number.isSafeInteger(
        sum(tasks.map(({ durationNs }) => durationNs)) + largest(tasks.map(({ releaseNs }) => releaseNs)),
      )
    ) {
      problems.add(hyperepoch.at.line, `the times in hyperepoch ${hyperepoch.name} add up to more than 104 days`);
    }
    return {
      hyperepoch,
      bounds,
      table: new Timetable(tasks, orderStreams(tasks, problems), isSerial),
    };
  });
  problems.throwIfAny();

  const emitter = new Emitter(graph);
  const reports = prepared.map(({ hyperepoch, bounds, table }, id) => {
    const order = new Search(table, bounds.lowerBoundNs).run(1000 * searchSeconds, () => orderCopyByCopy(table));
    const ordering = orderByFences(table, order, isSerial);
    emitter.addHyperepoch(hyperepoch, ordering);
    const instructions = emitter.program.clients.flatMap(({ lanes }) =>
      lanes.flatMap((lane) => (lane.hyperepochId === id ? lane.instructions : [])),
    );
    framesToProve(hyperepoch, instructions, problems, () => hyperepoch.at.line);
    return reportOn(hyperepoch, [...ordering.placements.values()], bounds, instructions.filter(awaitedFence).length);
  });
  const lengths = new Map(graph.hyperepochs.map((hyperepoch, i) => [hyperepoch, reports[i].lengthNs]));
  return { text: writeSchedule(emitter.program, emitMetadata(graph, emitter, lengths)), reports };
}

/** The text is read like anyone's, and proved against the graph by code that knows nothing of the search. */
function readBack(text: string, graph: Graph): Schedule {
  const schedule = readSchedule(text, graph.file);
  try {
    prove(schedule, graph);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new StmError(
      'STM_ERROR_GENERIC',
      `the compiler made a schedule that its verifier rejects, which is a bug in stm-runtime:\n${error.message}`,
    );
  }
  return schedule;
}
