// What a schedule keeps of the nodes that programs implement. The master hands it to them, since they cannot read the module.
import { z } from 'zod';
import { chainStepShape } from './chains.js';
import { poolShape } from './live-shapes.js';

export const PARAMETER_KINDS = ['number', 'integer', 'boolean', 'string', 'number[]', 'string[]'] as const;
export const GIVES = ['sameFrame', 'lastFrame', 'latest', 'oldest'] as const;

const size = z.int().nonnegative();
const connection = z.object({
  at: size,
  lossesAt: size,
  gives: z.enum(GIVES),
  repeats: z.boolean(),
  depth: size,
  limit: z.object({ maxAgeNs: z.number(), staleAt: size }).optional(),
});
/** `declared` is the name without an index. One that is connected to nothing has no pool. */
const port = z.object({
  id: z.string(),
  declared: z.string(),
  bytes: size,
  pool: poolShape.optional(),
  connections: z.array(connection),
});
const scalar = z.union([z.number(), z.boolean(), z.string()]);
const node = z.object({
  name: z.string(),
  client: z.string(),
  type: z.string(),
  hyperepoch: z.string(),
  /** Its place among all instances. */
  index: size,
  /** What the program must have been generated from. */
  members: z.array(z.tuple([z.string(), z.string()])),
  inputs: z.array(port),
  outputs: z.array(port),
  parameters: z.array(
    z.object({
      name: z.string(),
      kind: z.enum(PARAMETER_KINDS),
      values: z.array(scalar),
      live: z.boolean().optional(),
    }),
  ),
  passes: z.array(z.object({ name: z.string(), isSubmitted: z.boolean() })),
  chainSteps: z.array(chainStepShape).optional(),
});

export type ProgramNode = z.output<typeof node>;
export type ProgramPort = z.output<typeof port>;

export const programNodesShape = z.array(node);
