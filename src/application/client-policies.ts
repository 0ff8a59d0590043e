// What an application says of its clients: which are optional, and when each has hung.
import { unique } from '../base/collections.js';
import { parseDuration } from '../base/durations.js';
import { suggest } from '../base/words.js';
import type { ClientPolicy } from '../schedule/model.js';
import type { Declarations } from './declarations.js';

export function clientProblems({ clients = {}, instances }: Declarations): string[] {
  const names = unique(instances.map(({ client }) => client));
  return Object.entries(clients).flatMap(([name, options]) => {
    if (!names.includes(name)) return `clients: no instance has the client ${name}${suggest(name, names)}`;
    if (typeof options !== 'object' || options === null)
      return `clients: ${name} needs options, such as { optional: true }`;
    const { optional = false, timeout } = options;
    if (typeof optional !== 'boolean') return `clients: optional of ${name} must be true or false, not ${optional}`;
    return timeout === undefined || parseDuration(String(timeout))
      ? []
      : `clients: the timeout of ${name} must be a time above zero, such as '50ms', not ${timeout}`;
  });
}

export function policiesOf({ clients = {} }: Declarations): ClientPolicy[] {
  return Object.entries(clients).map(([name, { optional, timeout }]) => ({
    name,
    ...(optional && { optional }),
    ...(timeout !== undefined && { timeoutNs: parseDuration(timeout) }),
  }));
}
