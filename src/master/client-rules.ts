// Which clients a run can do without, and how long each may take before it has hung.
import { Cores } from '../os/cores.js';
import { coresFor } from '../protocol/placement.js';
import { type ClientPlan, type Plan, statusesOf } from '../protocol/plan.js';
import type { Schedule } from '../schedule/model.js';
import { type Fold, warnOfOneThread } from '../schedule/sharing.js';
import type { MasterOptions } from './options.js';
import type { ClientRules } from './pacer/messages.js';

export function isOptional({ clients }: Pick<MasterOptions, 'clients'>, name: string): boolean {
  return clients?.get(name)?.optional === true;
}

/** Its own, or `-t` where the run would outlive its loss. That does not hold for work in the background. */
export function timeoutOf(options: MasterOptions, name: string): number | undefined {
  if (options.inspected?.includes(name)) return undefined;
  const survives = (options.restarts === true || isOptional(options, name)) && !hasBackgroundWork(options, name);
  return options.clients?.get(name)?.timeoutNs ?? (survives ? options.timeoutNs : undefined);
}

function hasBackgroundWork({ schedules }: MasterOptions, name: string): boolean {
  return schedules.some(({ slots, hyperepochs }) =>
    hyperepochs.some(
      ({ id, isBackground }) =>
        isBackground && slots.some(({ client, lane }) => client.name === name && lane.hyperepochId === id),
    ),
  );
}

/** For those that the pacer has to watch. */
export function clientRulesOf(options: MasterOptions, { clients }: Plan): ClientRules[] {
  const machine = new Cores();
  const placeOf = ({ cores }: ClientPlan): readonly number[] => coresFor(options.pin ? cores : undefined, machine);
  return clients.flatMap((own, client) => {
    const { name, domains, remoteSoc } = own;
    const [optional, timeoutNs] = [isOptional(options, name), timeoutOf(options, name)];
    if (remoteSoc !== undefined || (!optional && timeoutNs === undefined)) return [];
    const cores = placeOf(own);
    const rivals = clients.filter((other) => other !== own && placeOf(other).some((core) => cores.includes(core)));
    return {
      client,
      isOptional: optional,
      isPrompt: optional || options.clients?.get(name)?.timeoutNs !== undefined,
      timeoutNs,
      domains: optional ? domains : [],
      statuses: statusesOf(domains),
      rivals: rivals.flatMap((other) => statusesOf(other.domains)),
    };
  });
}

/** For a client that has joined with one thread. What the compiler has said already is left out. */
export function warnOfBlocking(client: string, schedules: readonly Schedule[], fold: Fold): string[] {
  return schedules.flatMap((schedule) =>
    warnOfOneThread(schedule, [client], fold).filter(
      (warning) => !schedule.warnings.some((said) => said.endsWith(warning)),
    ),
  );
}
