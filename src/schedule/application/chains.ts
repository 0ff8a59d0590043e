// What a schedule keeps of an application's chains.
import { z } from 'zod';

/** Planned times count from the release of the first step's frame, and are those of the worst case. */
export function chainShape<Time extends z.ZodType<number>>(time: Time) {
  return z.object({
    name: z.string(),
    withinNs: time.optional(),
    plannedNs: time.optional(),
    steps: z.array(z.object({ name: z.string(), client: z.string(), plannedEndNs: time.optional() })).min(2),
  });
}

export type Chain = z.output<ReturnType<typeof chainShape<z.ZodNumber>>>;

/** One instance's place in one chain. `markAt` is where a slot of that port's pool has the chain's mark, in bytes. */
export const chainStepShape = z.object({
  /** Its number among the steps of all chains. */
  index: z.int().nonnegative(),
  /** None for the first step. Ports are given by their place among the instance's. */
  inputs: z.array(z.object({ port: z.int().nonnegative(), markAt: z.int().nonnegative() })),
  outputs: z.array(z.object({ port: z.int().nonnegative(), markAt: z.int().nonnegative() })),
});

export type ChainStepPlan = z.output<typeof chainStepShape>;
