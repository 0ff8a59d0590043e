// Faults for a simulation, as the user gives them.
import { parseDuration } from '../base/durations.js';
import { badParameter } from '../base/errors.js';
import { suggest } from '../base/words.js';
import type { Fault } from './api.js';

const KINDS: readonly Fault['kind'][] = ['kill', 'hang', 'restart'];

export interface TimedFault extends Omit<Fault, 'at'> {
  atNs: number;
}

/** @param place Begins each message. */
export function checkFault(fault: Fault, clients: readonly string[], place: string): TimedFault {
  const { kind, client, at } = fault ?? {};
  const atNs = typeof at === 'string' ? parseDuration(at) : undefined;
  if (!KINDS.includes(kind)) throw badParameter(`${place}: a fault is one of ${KINDS.join(', ')}, not ${kind}`);
  if (!clients.includes(client))
    throw badParameter(`${place}: there is no client ${client}${suggest(String(client), clients)}`);
  if (atNs === undefined) throw badParameter(`${place}: a fault needs a time with a unit, such as '1s', not ${at}`);
  return { kind, client, atNs };
}
