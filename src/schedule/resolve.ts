// Joins a program with its METADATA: names, budgets and dependencies for what the instructions only number.
import { groupBy, unique } from '../base/collections.js';
import { formatNs } from '../base/durations.js';
import type { Metadata, RunnableMetadata } from './metadata.js';
import {
  allInstructions,
  type Client,
  type Hyperepoch,
  NEVER_ENDS_PERIODS,
  type Placed,
  type Program,
  type RunnableKind,
  type Schedule,
  type Slot,
} from './model.js';

export function resolveSchedule(file: string, text: string, program: Program, metadata: Metadata): Schedule {
  const { application_data: data, program_nodes: nodes, live_plan: live } = metadata;
  const known = new KnownRunnables(metadata);
  const placed = groupBy(allInstructions(program.clients), ({ lane }) => lane.hyperepochId);
  const hyperepochs = program.hyperepochs.map(({ id }) => resolveHyperepoch(id, placed.get(id) ?? [], metadata, known));
  const generated = new Set<Client>();
  const commands = new Map<Client, string[]>();
  const described = groupBy(metadata.clients, (client) => client.id_);
  for (const client of program.clients) {
    const about = described.get(client.name)?.find(({ soc }) => !soc || soc === client.soc);
    const flagged = about?.framesync_hyperepoch || about?.is_deadlock_resolver;
    if (flagged || isGeneratedName(client.name)) generated.add(client);
    else if (about?.command) commands.set(client, about.command);
  }
  return {
    ...program,
    file,
    text,
    name: metadata.id_ ?? `schedule ${program.id}`,
    hyperepochs,
    generated,
    commands,
    data: data ? { ...data, ...(nodes && { nodes }), ...(live && { live }) } : undefined,
    chains: metadata.chains,
    slots: resolveSlots(program, known),
    logNames: resolveLogNames(program, known),
    warnings: hyperepochs.flatMap(warnOfOverrun).map((warning) => `${file}: ${warning}`),
  };
}

function warnOfOverrun({ name, periodNs, lengthNs = 0, responseNs = 0, preemptedBy = [], isBackground }: Hyperepoch) {
  if (isBackground || Math.max(lengthNs, responseNs) <= periodNs) return [];
  const plans = `hyperepoch "${name}" plans ${formatNs(lengthNs, 4)} of work in a period of ${formatNs(periodNs, 4)}`;
  if (lengthNs > periodNs) return [`${plans}, so it overruns if its runnables use their budgets`];
  const takes = responseNs < NEVER_ENDS_PERIODS * periodNs ? `can take ${formatNs(responseNs, 4)}` : 'may never end';
  const others = preemptedBy.map((other) => `"${other}"`).join(' and ');
  return [`${plans}, but preempted by ${others} it ${takes}, so it overruns if runnables use their budgets`];
}

export function isGeneratedName(client: string): boolean {
  return /^(framesync_|DeadlockResolver)/.test(client);
}

class KnownRunnables {
  readonly byLogId = new Map<number, RunnableMetadata>();
  private readonly byNameAndFrame = new Map<string, RunnableMetadata>();

  constructor(metadata: Metadata) {
    for (const runnable of metadata.clients.flatMap((client) => client.runnables)) {
      if (typeof runnable.log_id === 'number') this.byLogId.set(runnable.log_id, runnable);
      this.byNameAndFrame.set(`${runnable.id_} ${runnable.frame_id}`, runnable);
    }
  }

  submitteeOf(submitter: RunnableMetadata | undefined): RunnableMetadata | undefined {
    return submitter && this.byNameAndFrame.get(`${submitter.submittee_id} ${submitter.frame_id}`);
  }
}

function resolveHyperepoch(id: number, placed: Placed[], metadata: Metadata, known: KnownRunnables): Hyperepoch {
  let periodNs = 0;
  let epochId: string | null | undefined;
  for (const { instruction } of placed) {
    if (instruction.op === 'period') periodNs = instruction.periodNs;
    if ('logId' in instruction) epochId ||= known.byLogId.get(instruction.logId)?.epoch_id;
  }
  const about =
    metadata.hyperepochs.find(({ epochs }) => epochId && epochs.some((epoch) => epoch.id_ === epochId)) ??
    metadata.hyperepochs.find(({ id_ }) => epochId?.split('.')[0] === id_);
  const cores = placed
    .filter(({ instruction }) => 'name' in instruction)
    .map(({ client, lane }) => `${client.soc}.CPU${lane.core}`);
  return {
    id,
    name: about?.id_ ?? `hyperepoch${id}`,
    periodNs,
    lengthNs: about?.schedule_length ?? undefined,
    responseNs: about?.response_time ?? undefined,
    preemptedBy: about?.preempted_by ?? undefined,
    phaseNs: about?.phase ?? undefined,
    isBackground: about?.background ?? undefined,
    monitorNs: about?.monitor || undefined,
    resources: about?.resources.length ? about.resources : unique(cores),
    epochs: (about?.epochs ?? []).map((epoch, i) => ({
      name: epoch.id_ ?? `epoch${i}`,
      periodNs: epoch.period ?? 0,
      frames: Math.max(1, Math.floor(epoch.frames ?? 1)),
    })),
  };
}

function resolveSlots(program: Program, known: KnownRunnables): Slot[] {
  const slots: Slot[] = [];
  const add = (placed: Placed, kind: RunnableKind, name: string, about?: RunnableMetadata, logId?: number): void => {
    const { start, end } = about ?? {};
    slots.push({
      client: placed.client,
      lane: placed.lane,
      instruction: placed.instruction,
      kind,
      name,
      logId: logId ?? about?.log_id ?? undefined,
      epoch: about?.epoch_id ?? undefined,
      epochFrame: Math.max(0, Math.floor(about?.frame_id ?? 0)),
      plannedStartNs: start ?? undefined,
      budgetNs: typeof start === 'number' && typeof end === 'number' ? Math.max(0, end - start) : undefined,
      monitorNs: about?.monitoring_threshold || undefined,
      deadlineNs: about?.deadline ?? undefined,
      stream: 'stream' in placed.instruction ? placed.instruction.stream : undefined,
      resources: about?.resources ?? [],
      parents: [],
    });
  };
  for (const placed of allInstructions(program.clients)) {
    const { client, instruction } = placed;
    if (instruction.op !== 'call' && instruction.op !== 'submit') continue;
    const about = known.byLogId.get(instruction.logId);
    add(placed, instruction.op === 'call' ? 'cpu' : 'submitter', instruction.name, about, instruction.logId);
    if (instruction.op === 'call') continue;
    const name = about?.submittee_id?.slice(client.name.length + 1) || `${instruction.name}_submittee`;
    add(placed, 'submittee', name, known.submitteeOf(about));
  }
  const byLogId = groupBy(slots, (slot) => slot.logId);
  for (const slot of slots) {
    if (slot.logId === undefined) continue;
    const parents = [
      ...(known.byLogId.get(slot.logId)?.parents_log_ids ?? []),
      ...(program.dependencies.get(slot.logId) ?? []),
    ];
    slot.parents = unique(parents).flatMap((id) => byLogId.get(id)?.slice(0, 1) ?? []);
  }
  return slots;
}

function resolveLogNames(program: Program, known: KnownRunnables): Map<number, string> {
  const names = new Map<number, string>();
  for (const { instruction } of allInstructions(program.clients)) {
    if (instruction.op !== 'log') continue;
    const about = known.byLogId.get(instruction.logId);
    // The framesync runnable of a whole hyperepoch is marked by a frame of -1.
    const name = about?.frame_id === -1 ? about.epoch_id?.split('.')[0] : about?.epoch_id;
    names.set(instruction.logId, name ?? `log${instruction.logId}`);
  }
  return names;
}
