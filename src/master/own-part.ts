// A master's catalog has all SoCs, and what it reports is of its own.
import type { HyperepochPlan, Plan } from '../protocol/plan.js';
import type { Catalog } from '../trace/catalog.js';
import type { Summarizer, Summary } from '../trace/summary.js';

export function isHere({ master, clients }: HyperepochPlan): boolean {
  return master.lanes.length > 0 || clients.length > 0;
}

export function ownPart(
  summary: Summary,
  plan: Plan,
  summarizer: Summarizer,
  { slots, chains = [] }: Catalog,
): Summary {
  const own = new Set(
    summarizer.runnableOfSlot.filter((_, i) => plan.clients[slots[i].client].remoteSoc === undefined),
  );
  const ours = new Set<string | undefined>(plan.clients.flatMap(({ name, remoteSoc }) => (remoteSoc ? [] : name)));
  return {
    ...summary,
    hyperepochs: summary.hyperepochs.filter((_, i) => isHere(plan.hyperepochs[i])),
    runnables: summary.runnables.filter((_, i) => own.has(summarizer.runnables[i])),
    ...(summary.chains && { chains: summary.chains.filter((_, i) => ours.has(chains[i].steps.at(-1)?.client)) }),
  };
}
