// `--optional` and `--client-timeout`, over what an application says of its clients.
import type { Command } from 'commander';
import { unique } from '../../base/collections.js';
import { parseDuration } from '../../base/durations.js';
import { InputError } from '../../base/errors.js';
import { listSome, suggest } from '../../base/words.js';
import { type ClientPolicy, type Schedule, userClients } from '../../schedule/model.js';
import { repeated } from './values.js';

export interface ClientFlags {
  optional?: string[];
  clientTimeout?: string[];
}

export function withClientFlags(command: Command): Command {
  return command
    .option('--optional <name>', 'go on without this client when it is lost; may be repeated', repeated)
    .option('--client-timeout <name=time>', 'kill this client when a runnable of its takes longer', repeated);
}

export function clientNamesOf(schedules: readonly Schedule[]): string[] {
  return unique(schedules.flatMap((schedule) => userClients(schedule).map(({ name }) => name)));
}

export function requireClient(names: readonly string[], name: string, flag: string): void {
  if (!names.includes(name))
    throw new InputError(
      `${flag}: no schedule has a client ${name}${suggest(name, names)}; the clients are ${listSome(names)}`,
    );
}

/** `schedules` must still have the clients of all SoCs, so that one command serves on each. */
export function clientPoliciesOf(flags: ClientFlags, schedules: readonly Schedule[]): Map<string, ClientPolicy> {
  const names = clientNamesOf(schedules);
  const policies = new Map(schedules.flatMap(({ data }) => data?.clients ?? []).map((each) => [each.name, each]));
  const set = (policy: ClientPolicy, flag: string): void => {
    requireClient(names, policy.name, flag);
    policies.set(policy.name, { ...policies.get(policy.name), ...policy });
  };
  for (const name of flags.optional ?? []) set({ name, optional: true }, `--optional ${name}`);
  for (const given of flags.clientTimeout ?? []) {
    const [, name, time = ''] = /^(.+)=(.*)$/s.exec(given) ?? [];
    const timeoutNs = parseDuration(time);
    if (!timeoutNs)
      throw new InputError(`--client-timeout ${given}: must be a client and a time above zero, as in planner=50ms`);
    set({ name, timeoutNs }, `--client-timeout ${given}`);
  }
  return policies;
}
