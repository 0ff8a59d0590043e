// Which runnables of a plan a client has not registered.
import { nearest } from '../base/words.js';
import { type DomainPlan, OP } from './plan.js';

/** Finding the nearest name is slow, and nobody reads more than a few. */
const MOST_HINTS = 20;

export interface Registrations {
  client: string;
  runnables: Iterable<string>;
  submitters: Iterable<string>;
  /** What the client's language calls the two ways to register. */
  calls: { runnable: string; submitter: string };
}

/** A message for each. */
export function findMissing(domains: readonly DomainPlan[], { client, calls, ...names }: Registrations): string[] {
  const [runnables, submitters] = [new Set(names.runnables), new Set(names.submitters)];
  const hint = (name: string, isSubmitter: boolean): string => {
    const near = nearest(name, [...runnables, ...submitters]);
    if (near === name)
      return isSubmitter ? ` as a submitter (use ${calls.submitter})` : ` as a CPU runnable (use ${calls.runnable})`;
    return near === undefined ? '' : ` (the nearest registered name is ${near})`;
  };
  const missing = new Map<string, string>();
  for (const { op, name = '', stream } of domains.flatMap(({ lanes }) => lanes.flatMap(({ steps }) => steps))) {
    if (op !== OP.call || missing.has(name) || (stream ? submitters : runnables).has(name)) continue;
    missing.set(
      name,
      `${client}.${name} is not registered${missing.size < MOST_HINTS ? hint(name, stream !== undefined) : ''}`,
    );
  }
  return [...missing.values()];
}
