// Who has a core that several hyperepochs share, in simulated time.
import { entry } from '../base/collections.js';
import { ANY_CORE } from '../schedule/model.js';
import type { Catalog, CatalogSlot } from '../trace/catalog.js';
import { CORES_EACH_SOC, type Placement } from '../trace/placement.js';

/** Every core of the schedule is there. Those of each SoC are numbered on from those of the one before. */
export function simulatedPlacement({ slots, socs }: Catalog): Placement {
  const coreOf = ({ kind, core, client }: CatalogSlot): number =>
    kind === 'submittee' || core === ANY_CORE ? ANY_CORE : (socs?.ofClient[client] ?? 0) * CORES_EACH_SOC + core;
  return { cores: slots.map(coreOf), folds: [] };
}

interface Claimant {
  /** It is in a runnable, or ready for one, and would use the core. */
  readonly wantsCore: boolean;
}

export class SharedCores {
  private readonly claimants = new Map<number, { rank: number; claimant: Claimant }[]>();

  constructor(private readonly placement: Placement) {}

  /** For the lane of a slot. Returns a function that says whether a hyperepoch of a higher priority has its core. */
  join(slot: number | undefined, rank: number | undefined, claimant: Claimant): () => boolean {
    const core = this.placement.cores[slot ?? -1] ?? ANY_CORE;
    if (core === ANY_CORE || rank === undefined) return () => false;
    const all = entry(this.claimants, core, () => []);
    all.push({ rank, claimant });
    return () => all.some((other) => other.rank < rank && other.claimant.wantsCore);
  }
}
