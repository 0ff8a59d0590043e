// The three ways to run schedules with several SoCs: all on one machine, one alone, or one among its peers.
import { groupBy, largest, unique } from '../base/collections.js';
import { InputError, Problems } from '../base/errors.js';
import { ANY_CORE, allInstructions, awaitedFence, type Schedule, signallersOf, userClients } from './model.js';

export function socsOf(schedules: readonly Schedule[]): string[] {
  return unique(schedules.flatMap(({ clients }) => clients.map(({ soc }) => soc)));
}

/** The SoCs that have lanes in a hyperepoch. The first is its leader, whose lane sets the period. */
export function membersOf({ clients }: Schedule, hyperepochId: number): string[] {
  const lanes = clients.flatMap(({ soc, lanes: own }) =>
    own.flatMap((lane) => (lane.hyperepochId === hyperepochId ? { soc, ...lane } : [])),
  );
  const pacing = lanes.filter(({ instructions }) => instructions.some(({ op }) => op === 'period'));
  return unique([...pacing, ...lanes].map(({ soc }) => soc));
}

/** Makes all SoCs into one, in place. Each one's cores are numbered on from those of the one before. */
export function embedSocs(schedules: Schedule[]): Schedule[] {
  const socs = socsOf(schedules);
  if (socs.length < 2) return schedules;
  requireUniqueNames(schedules);
  const bySoc = groupBy(
    schedules.flatMap(({ clients }) => clients),
    ({ soc }) => soc,
  );
  let firstCore = 0;
  for (const clients of bySoc.values()) {
    const lanes = clients.flatMap((client) => client.lanes).filter(({ core }) => core !== ANY_CORE);
    for (const lane of lanes) lane.core += firstCore;
    for (const client of clients) client.soc = socs[0];
    firstCore = largest(
      lanes.map(({ core }) => core + 1),
      firstCore,
    );
  }
  return schedules;
}

/** For a master that runs `soc` beside the masters of the others. */
export function checkForPeers(schedules: Schedule[], soc: string): Schedule[] {
  requireSoc(schedules, soc);
  requireUniqueNames(schedules);
  for (const each of socsOf(schedules)) requireSoc(schedules, each);
  return schedules;
}

/** Cuts schedules down to the clients of one SoC, which must need no other. */
export function selectSoc(schedules: readonly Schedule[], soc: string): Schedule[] {
  requireSoc(schedules, soc);
  return schedules.map((schedule) => {
    refuseCrossings(schedule, soc);
    const clients = schedule.clients.filter((client) => client.soc === soc);
    const used = new Set(clients.flatMap(({ lanes }) => lanes.map((lane) => lane.hyperepochId)));
    return {
      ...schedule,
      clients,
      hyperepochs: schedule.hyperepochs.filter(({ id }) => used.has(id)),
      slots: schedule.slots.filter((slot) => slot.client.soc === soc),
    };
  });
}

function requireSoc(schedules: readonly Schedule[], soc: string): void {
  const lacking = schedules.find((schedule) => !socsOf([schedule]).includes(soc));
  if (!lacking) return;
  const socs = socsOf(schedules);
  const remedy = socs.includes(soc) ? ', but every schedule needs one there' : `; choose one of ${socs.join(', ')}`;
  throw new InputError(`${lacking.file}: no client is on SoC ${soc}${remedy}`);
}

function requireUniqueNames(schedules: readonly Schedule[]): void {
  const socs = new Map<string, string>();
  for (const schedule of schedules) {
    for (const { name, soc, line } of userClients(schedule)) {
      if ((socs.get(name) ?? soc) !== soc)
        throw new InputError(
          `${schedule.file}:${line}: there is a client ${name} on both ${socs.get(name)} and ${soc}, but SoCs that run together need different names for theirs`,
        );
      socs.set(name, soc);
    }
  }
}

function refuseCrossings(schedule: Schedule, soc: string): void {
  const problems = new Problems(schedule.file);
  const remedy = 'give the masters a server with --nats, or leave -x out to run all SoCs here';
  const signallers = signallersOf(schedule.clients);
  for (const { client, instruction } of allInstructions(schedule.clients)) {
    const fence = awaitedFence(instruction);
    const from = fence && signallers.get(fence)?.client;
    if (!from || (from.soc === soc) === (client.soc === soc)) continue;
    problems.add(
      instruction.line,
      `fence ${fence} goes from ${from.name} on ${from.soc} to ${client.name} on ${client.soc} (${remedy})`,
    );
  }
  for (const { output, from, to } of schedule.data?.crossings ?? [])
    if (from === soc || to === soc) problems.add(0, `output ${output} goes from ${from} to ${to} (${remedy})`);
  problems.throwIfAny();
}
