import { Cores, confineTo } from '../os/cores.js';
import { lockMemory } from '../os/memlock.js';
import type { Shortfall } from '../protocol/control.js';
import { coreShortfall } from '../runtime/placement.js';
import type { MasterOptions } from './options.js';
import type { RunResources } from './resources.js';

/** Applies what concerns the whole process, and returns all that was refused, the pacer's part included. */
export function placeProcess(options: MasterOptions, { plan }: RunResources, pacers: Shortfall[]): Shortfall[] {
  const machine = new Cores();
  const named = [...plan.clients.flatMap(({ cores }) => cores), ...(options.core === undefined ? [] : [options.core])];
  const cores = options.pin ? coreShortfall(named, machine) : [];
  if (options.pin && options.core !== undefined) confineTo([machine.fold(options.core)]);
  const refusal = options.lockMemory ? lockMemory() : undefined;
  const memlock: Shortfall[] = refusal ? [{ kind: 'memlock', message: refusal }] : [];
  return [...cores, ...pacers.filter(({ kind }) => kind !== 'cores' || cores.length === 0), ...memlock];
}
