// Which clients a run can do without, and how long each may take before it has hung.
import { Cores } from '../os/cores.js';
import { coresFor } from '../protocol/placement.js';
import { type ClientPlan, type Plan, statusesOf } from '../protocol/plan.js';
import type { MasterOptions } from './options.js';
import type { ClientRules } from './pacer/messages.js';

export function isOptional({ clients }: Pick<MasterOptions, 'clients'>, name: string): boolean {
  return clients?.get(name)?.optional === true;
}

/** Its own, or `-t` where the run would outlive its loss. */
export function timeoutOf(options: MasterOptions, name: string): number | undefined {
  if (options.inspected?.includes(name)) return undefined;
  const survives = options.restarts === true || isOptional(options, name);
  return options.clients?.get(name)?.timeoutNs ?? (survives ? options.timeoutNs : undefined);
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
