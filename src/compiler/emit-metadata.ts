import { dump } from 'js-yaml';
import { groupBy } from '../base/collections.js';
import { jsonLine } from '../schedule/metadata.js';
import { type Emitter, engineOf, type Invocation } from './emit.js';
import type { Graph } from './graph.js';
import { epochBeginsOf, type HyperepochReport } from './report.js';
import type { ChainReport } from './timing/chain-report.js';

/** METADATA, with the keys and tags that NVIDIA's files have for the same things. */
export function emitMetadata(
  graph: Graph,
  emitter: Emitter,
  reports: readonly HyperepochReport[],
  chains: readonly ChainReport[],
): string {
  const beginOf = epochBeginsOf([...emitter.invocations.keys()]);
  const invocations = [...emitter.invocations.values()].flat();
  const byClient = groupBy(invocations, ({ runnable }) => runnable.client);
  const byRunnable = groupBy(
    invocations,
    ({ runnable, placement }) => `${runnable.aliasSteps[0].id} ${placement.task.frame}`,
  );
  const describeInvocation = ({ runnable, placement, logId }: Invocation): string[] => {
    const { task, startNs, resources, track } = placement;
    const parents = runnable.dependencies.flatMap(
      (other) => byRunnable.get(`${other.aliasSteps[0].id} ${task.frame}`) ?? [],
    );
    const type = task.submitter
      ? `${engineOf(track.resource).kind}Submittee`
      : task.submittee
        ? `${engineOf(resources[1]).kind}Submitter`
        : 'CPU';
    return item('Runnable', {
      id_: runnable.id,
      log_id: logId,
      epoch_id: task.epoch.id,
      frame_id: task.frame,
      start: startNs,
      end: startNs + runnable.wcetNs,
      resources: resources.map(({ id }) => id),
      runnable_type: type,
      submittee_id: runnable.submittee?.id,
      parents_log_ids: [...new Set(parents.map((parent) => parent.logId))],
      monitoring_threshold: runnable.monitorNs,
      deadline: runnable.deadlineNs === undefined ? undefined : beginOf(task) + runnable.deadlineNs,
    });
  };
  const clients = [...emitter.clients].flatMap(([client, { name, soc, logId }]) =>
    item(
      'Client',
      { id_: name, soc, log_id: logId, command: client.command },
      'runnables',
      (byClient.get(client) ?? []).flatMap(describeInvocation),
    ),
  );
  const framesyncs = emitter.framesyncs.flatMap(({ client, hyperepoch, logId, core }) => {
    const at = reports[graph.hyperepochs.indexOf(hyperepoch)].lengthNs;
    const runnable = {
      id_: `${client.name}.framesync_runnable`,
      log_id: logId,
      epoch_id: hyperepoch.epochs[0].id,
      frame_id: -1,
      start: at,
      end: at,
    };
    const about = { id_: client.name, soc: client.soc, log_id: client.logId, framesync_hyperepoch: hyperepoch.name };
    return item(
      'Client',
      about,
      'runnables',
      item('Runnable', {
        ...runnable,
        resources: [`${client.soc}.CPU${core}`],
        runnable_type: 'CPU',
        parents_log_ids: [],
      }),
    );
  });
  const hyperepochs = graph.hyperepochs.flatMap((hyperepoch, i) => {
    const { name, monitorNs, resources } = hyperepoch;
    const { lengthNs, responseNs, preemptedBy, phaseNs, background } = reports[i];
    const about = {
      id_: name,
      log_id: emitter.nextLogId(),
      schedule_length: lengthNs,
      response_time: responseNs,
      preempted_by: preemptedBy,
      phase: phaseNs,
      background,
      monitor: monitorNs,
      resources: [...resources].map(({ id }) => id),
    };
    const epochs = hyperepoch.epochs.flatMap(({ id, frames, periodNs }) =>
      item('Epoch', { id_: id, log_id: emitter.nextLogId(), frames, period: periodNs ?? 0 }),
    );
    return item('Hyperepoch', about, 'epochs', epochs);
  });
  const head = ['!CompiledSchedule', `id_: ${scalar(graph.name)}`, `schedule_identifier: ${graph.id}`];
  const { nodes, live, ...data } = graph.data ?? {};
  if (graph.data) head.push(dump({ application_data: data }, { lineWidth: -1 }).trimEnd());
  if (chains.length > 0) head.push(dump({ chains }, { lineWidth: -1 }).trimEnd());
  if (nodes) head.push(jsonLine('program_nodes', nodes));
  if (live) head.push(jsonLine('live_plan', live));
  return `${[head, 'clients:', clients, framesyncs, 'hyperepochs:', hyperepochs].flat().join('\n')}\n`;
}

type Value = string | number | boolean | (string | number)[];

function item(tag: string, fields: Record<string, Value | undefined>, listKey?: string, list: string[] = []): string[] {
  const lines = Object.entries(fields).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}: ${scalar(value)}`,
  );
  if (listKey) lines.push(list.length > 0 ? `${listKey}:` : `${listKey}: []`);
  return [`- !Compiled${tag}`, ...lines.concat(list).map((line) => `  ${line}`)];
}

function scalar(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(scalar).join(', ')}]`;
  // Dotted names are nearly all that is written, and need no library to be told apart from other things.
  if (typeof value !== 'string' || value === 'CPU' || /^[A-Za-z_]\w*\.[\w.]+$/.test(value)) return String(value);
  return dump(value, { forceQuotes: /[^\w.-]/.test(value), quoteStyle: 'double', lineWidth: -1 }).trim();
}
