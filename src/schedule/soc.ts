import { unique } from '../base/collections.js';
import { InputError, Problems } from '../base/errors.js';
import { allInstructions, awaitedFence, type Schedule, signallersOf } from './model.js';

/** Cuts schedules down to the clients of one SoC. With only one SoC in them, none need be named. */
export function selectSoc(schedules: readonly Schedule[], wanted: string | undefined): Schedule[] {
  const socs = unique(schedules.flatMap(({ clients }) => clients.map(({ soc }) => soc)));
  const files = schedules.map(({ file }) => file).join(', ');
  if (wanted === undefined && socs.length > 1) {
    throw new InputError(`${files}: there are clients on several SoCs; choose one of ${socs.join(', ')} with --soc`);
  }
  const soc = wanted ?? socs[0];
  if (!socs.includes(soc))
    throw new InputError(`${files}: no client is on SoC ${soc}; choose one of ${socs.join(', ')}`);
  return schedules.map((schedule) => {
    refuseFencesLeaving(schedule, soc);
    const clients = schedule.clients.filter((client) => client.soc === soc);
    if (clients.length === 0) throw new InputError(`${schedule.file}: no client is on SoC ${soc}`);
    const used = new Set(clients.flatMap(({ lanes }) => lanes.map((lane) => lane.hyperepochId)));
    return {
      ...schedule,
      clients,
      hyperepochs: schedule.hyperepochs.filter(({ id }) => used.has(id)),
      slots: schedule.slots.filter((slot) => slot.client.soc === soc),
    };
  });
}

function refuseFencesLeaving(schedule: Schedule, soc: string): void {
  const problems = new Problems(schedule.file);
  const signallers = signallersOf(schedule.clients);
  for (const { client, instruction } of allInstructions(schedule.clients)) {
    const fence = awaitedFence(instruction);
    const from = fence && signallers.get(fence)?.client;
    if (!from || (from.soc === soc) === (client.soc === soc)) continue;
    problems.add(
      instruction.line,
      `fence ${fence} goes from ${from.name} on ${from.soc} to ${client.name} on ${client.soc}, and a fence between SoCs is not supported`,
    );
  }
  problems.throwIfAny();
}
