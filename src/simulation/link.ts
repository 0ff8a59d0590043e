import { OP, type Plan, type StepPlan } from '../protocol/plan.js';
import { type Catalog, socOfSlot } from '../trace/catalog.js';

/** A simulated link takes no time, so what depends on another SoC is held to its planned start, which allows for one. */
export function allowForLink(plan: Plan, catalog: Catalog): void {
  const isFedByLink = ({ op, subject = 0 }: StepPlan): boolean =>
    op === OP.call &&
    catalog.slots[subject].parents.some((parent) => socOfSlot(catalog, parent) !== socOfSlot(catalog, subject));
  for (const lane of plan.clients.flatMap(({ domains }) => domains.flatMap(({ lanes }) => lanes)))
    lane.steps = lane.steps.flatMap((step) =>
      isFedByLink(step) ? [{ op: OP.until, offsetNs: step.offsetNs }, step] : step,
    );
}
