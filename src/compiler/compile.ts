import { badParameter, InputError, Problems, StmError } from '../base/errors.js';
import { MAX_FILE_BYTES } from '../base/files.js';
import { awaitedFence, type Schedule } from '../schedule/model.js';
import { readSchedule } from '../schedule/read.js';
import { warnOfOneThread } from '../schedule/sharing.js';
import { writeSchedule } from '../schedule/write.js';
import { Emitter } from './emit.js';
import { emitMetadata } from './emit-metadata.js';
import type { Graph } from './graph.js';
import { planGraph } from './plan.js';
import { framesToProve, prove } from './proof.js';
import { type HyperepochReport, reportOn } from './report.js';
import { type ChainReport, formatChain, isBroken, reportOnChain } from './timing/chain-report.js';

export interface SearchOptions {
  /** Further search for each hyperepoch. Without it the same graph gives the same bytes. */
  searchSeconds?: number;
  /** `serial` has one runnable of a hyperepoch active at a time, for profiling. */
  heuristic?: 'default' | 'serial';
}

export interface Compiled {
  schedule: Schedule;
  reports: HyperepochReport[];
  chains: ChainReport[];
}

export function compile(graph: Graph, { searchSeconds = 0, heuristic = 'default' }: SearchOptions = {}): Compiled {
  if (!Number.isFinite(searchSeconds) || searchSeconds < 0)
    throw badParameter(`searchSeconds must be 0 or more, not ${searchSeconds}`);
  if (heuristic !== 'default' && heuristic !== 'serial')
    throw badParameter(`the heuristic is default or serial, not ${heuristic}`);
  const { text, ...figures } = plan(graph, searchSeconds, heuristic === 'serial');
  if (Buffer.byteLength(text) > MAX_FILE_BYTES)
    throw new InputError(`${graph.file}: its schedule would be larger than the limit of 64 MiB`);
  const schedule = readBack(text, graph);
  const programs = graph.data?.nodes?.map(({ client }) => client) ?? [];
  const inTypeScript = graph.data ? graph.clients.flatMap(({ name }) => (programs.includes(name) ? [] : name)) : [];
  for (const warning of warnOfOneThread(schedule, inTypeScript, (core) => core))
    schedule.warnings.push(`${graph.file}: ${warning}`);
  return { schedule, ...figures };
}

/** Only the text comes out, so that the memory of a large search is free again before that is read. */
function plan(graph: Graph, searchSeconds: number, isSerial: boolean): Omit<Compiled, 'schedule'> & { text: string } {
  const { timing, bounds } = planGraph(graph, searchSeconds, isSerial);
  const chains = (graph.chains ?? []).map((chain) => reportOnChain(chain, timing));
  const broken = chains.filter(isBroken).map((chain) => `${graph.file}: ${formatChain(chain)}`);
  if (broken.length > 0)
    throw new InputError(
      `${broken.join('\n')}\n(shorten the periods or the budgets on its way, or allow it more time)`,
    );
  const [emitter, problems] = [new Emitter(graph), new Problems(graph.file)];
  const reports = timing.plans.map((own, id) => {
    const { hyperepoch } = own;
    emitter.addHyperepoch(own);
    const instructions = emitter.program.clients.flatMap(({ lanes }) =>
      lanes.flatMap((lane) => (lane.hyperepochId === id ? lane.instructions : [])),
    );
    framesToProve(hyperepoch, instructions, problems, () => hyperepoch.at.line);
    return reportOn(own, timing, bounds[id], instructions.filter(awaitedFence).length);
  });
  return { text: writeSchedule(emitter.program, emitMetadata(graph, emitter, reports, chains)), reports, chains };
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
