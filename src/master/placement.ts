// Where the master's threads run. They keep off the clients' cores if they can, since the kernel's work for them cannot
// be preempted, and each turn that they take there costs a client its caches.
import { Cores, confineTo, pinTo } from '../os/cores.js';
import { lockMemory } from '../os/memlock.js';
import { isProcOurs, threadsOf } from '../os/process/proc.js';
import type { Shortfall } from '../protocol/control.js';
import { coreShortfall } from '../protocol/placement.js';
import { ANY_CORE } from '../schedule/model.js';
import type { MasterOptions } from './options.js';
import type { RunResources } from './resources.js';

/** With a shorter period, the pacer's work on a batch of frames does not fit between two of them. */
const LEAST_SHARED_PERIOD_NS = 1_000_000;

/** Made before the pacer is, so that it can tell the process's ordinary threads from that. */
export class MasterPlacement {
  /** Absent where it is not pinned. */
  readonly pacerCores?: number[];
  private readonly ordinaryCores?: readonly number[];
  private readonly ordinaryThreads = isProcOurs() ? threadsOf(process.pid) : [];
  private readonly folded: Shortfall[] = [];

  constructor(
    private readonly options: MasterOptions,
    { clients, hyperepochs }: RunResources['plan'],
  ) {
    if (!options.pin) return;
    const machine = new Cores();
    const named = clients.flatMap(({ cores }) => cores).filter((core) => core !== ANY_CORE);
    const asked = options.core === undefined ? undefined : [options.core];
    this.folded = coreShortfall([...named, ...(asked ?? [])], machine);
    const taken = new Set(named.map((core) => machine.fold(core)));
    const free = machine.inherited.filter((core) => !taken.has(core));
    const spare = free.length > 0 ? free : undefined;
    const framesync = hyperepochs.flatMap(({ master }) => master.lanes).find(({ core }) => core !== ANY_CORE)?.core;
    // On a core of its own it would answer later, which counts where clients wait for it in every frame.
    const givesWay =
      hyperepochs.some(({ master }) => master.periodNs < LEAST_SHARED_PERIOD_NS) &&
      !hyperepochs.some(({ needsMaster }) => needsMaster);
    if (asked) this.pacerCores = asked;
    else if (framesync !== undefined)
      this.pacerCores = givesWay && spare && taken.has(machine.fold(framesync)) ? spare : [framesync];
    this.ordinaryCores = asked?.map((core) => machine.fold(core)) ?? spare;
  }

  /** Applies what concerns the whole process, and returns all that was refused, the pacer's part included. */
  apply(pacers: Shortfall[]): Shortfall[] {
    const { ordinaryCores, folded } = this;
    if (ordinaryCores && confineTo(ordinaryCores))
      for (const thread of this.ordinaryThreads) pinTo(ordinaryCores, thread);
    const refusal = this.options.lockMemory ? lockMemory() : undefined;
    const memlock: Shortfall[] = refusal ? [{ kind: 'memlock', message: refusal }] : [];
    return [...folded, ...pacers.filter(({ kind }) => kind !== 'cores' || folded.length === 0), ...memlock];
  }
}
