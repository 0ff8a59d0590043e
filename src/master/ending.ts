// The order in which a run ends, once the pacer has.
import type { Failure } from '../base/errors.js';
import { plural } from '../base/words.js';
import type { TraceEnd } from '../trace/format.js';
import type { Summarizer, Summary } from '../trace/summary.js';
import type { RequestServer } from './control/request-server.js';
import type { Member, Roster } from './control/roster.js';
import { endIfStuck } from './control/stuck.js';
import { activityOf } from './diagnosis.js';
import { ownPart } from './own-part.js';
import type { PacerEnd } from './pacer-thread.js';
import type { Run } from './start.js';
import type { Tracer } from './tracing/tracer.js';

export interface Ending {
  roster: Roster;
  requests: RequestServer;
  tracer: Tracer;
  summarizer: Summarizer;
  /** Another SoC or the recording may still fail the run. */
  failure(): Failure | undefined;
}

export async function endRun(run: Run, ending: Ending, { completed, totals, fault }: PacerEnd): Promise<Summary> {
  const { options, log, resources, keepAwake, cluster } = run;
  const { roster, requests, tracer, summarizer } = ending;
  const { listener, writer, laneLogs, plan, header } = resources;
  const cause = ending.failure();
  // The clients hear first, since one may have a motor to stop. All that follows can wait for a disk or a network.
  roster.dismiss(cause);
  const stuck = fault?.kind === 'timeout' ? fault.clients.map((index) => endStuck(run, roster.members[index])) : [];
  const asleep = keepAwake.close();
  if (cause) cluster?.fail(cause);
  await cluster?.close();
  tracer.drain({ isLast: true });
  roster.close();
  const recording = await options.recording?.close();
  const failure = ending.failure();
  if (failure) log.error({ code: failure.code }, `${failure.code}: ${failure.message}`);
  listener.close();
  requests.dismiss(failure);
  const outcome = failure ? 'failed' : completed ? 'completed' : 'stopped';
  const connections = resources.data?.losses();
  const end = (): TraceEnd => ({
    outcome,
    error: failure,
    droppedEvents: tracer.droppedEvents,
    keepAwake: keepAwake.method,
    stolenNs: keepAwake.stolenNs,
    ...(run.shortfalls.has('priority') && { lackedPriority: true }),
    totals,
    connections,
  });
  await Promise.all([writer?.close(end), asleep, ...stuck]);
  laneLogs?.close(totals, outcome);
  resources.release();
  if (end().droppedEvents > 0) log.warn(`${plural(end().droppedEvents, 'trace event')} could not be kept`);
  const summary = { ...summarizer.toSummary(outcome, end()), recording };
  return cluster ? { ...ownPart(summary, plan, summarizer, header.catalog), ...cluster.status() } : summary;
}

async function endStuck({ resources, log }: Run, member: Member): Promise<void> {
  const running = (): string[] =>
    activityOf(member.plan.domains, resources.board.words, resources.header.catalog).running;
  const warning = await endIfStuck(member, running);
  if (warning) log.warn(warning);
}
