// Where the lanes of a run will be on this machine.
import { unique } from '../../base/collections.js';
import type { Cores } from '../../os/cores.js';
import { coresFor } from '../../protocol/placement.js';
import type { Plan } from '../../protocol/plan.js';
import { ANY_CORE, type Schedule } from '../../schedule/model.js';
import type { Catalog } from '../../trace/catalog.js';
import type { Placement } from '../../trace/placement.js';

/** Without `pins` no thread has a core of its own, unless the machine has only one. */
export function placementOn(
  machine: Cores,
  pins: boolean,
  plan: Plan,
  catalog: Catalog,
  schedules: readonly Schedule[],
): Placement {
  const programs = new Set(schedules.flatMap(({ data }) => data?.nodes?.map(({ client }) => client) ?? []));
  const cores = catalog.slots.map(({ client, core, kind }) => {
    const own = plan.clients[client];
    // Any other client may have one thread for all its cores.
    const wanted = programs.has(own.name) ? [core] : own.cores;
    const found =
      own.remoteSoc !== undefined || kind === 'submittee' ? [] : coresFor(pins ? wanted : undefined, machine);
    return found.length === 1 ? found[0] : ANY_CORE;
  });
  const named = unique(plan.clients.flatMap((client) => (pins ? client.cores : []))).sort((a, b) => a - b);
  return {
    cores,
    folds: named.flatMap((core) =>
      core === ANY_CORE || machine.fold(core) === core ? [] : { core, onto: machine.fold(core) },
    ),
  };
}
