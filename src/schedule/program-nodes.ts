// What a schedule keeps of the nodes that programs implement. The master hands it to them, since they cannot read the module.
import { z } from 'zod';
import { chainStepShape } from './chains.js';

export const PARAMETER_KINDS = ['number', 'integer', 'boolean', 'string', 'number[]', 'string[]'] as const;
export const GIVES = ['sameFrame', 'lastFrame', 'latest', 'oldest'] as const;
const KEY = 'program_nodes';

const size = z.int().nonnegative();
const connection = z.object({
  at: size,
  lossesAt: size,
  gives: z.enum(GIVES),
  repeats: z.boolean(),
  depth: size,
  limit: z.object({ maxAgeNs: z.number(), staleAt: size }).optional(),
});
/** An output's block, in words, and where its values and their times are, in bytes. */
const pool = z.object({ at: size, slots: size, dataAt: size, slotBytes: size, timesAt: size });
/** `declared` is the name without an index. One that is connected to nothing has no pool. */
const port = z.object({
  id: z.string(),
  declared: z.string(),
  bytes: size,
  pool: pool.optional(),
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
  parameters: z.array(z.object({ name: z.string(), kind: z.enum(PARAMETER_KINDS), values: z.array(scalar) })),
  passes: z.array(z.object({ name: z.string(), isSubmitted: z.boolean() })),
  chainSteps: z.array(chainStepShape).optional(),
});

export type ProgramNode = z.output<typeof node>;
export type ProgramPort = z.output<typeof port>;

/** The shape of that key in METADATA. */
export const programNodes = z
  .string()
  .transform((text, context) => {
    try {
      return JSON.parse(text) as unknown;
    } catch {
      context.addIssue({ code: 'custom', message: 'must be JSON' });
      return z.NEVER;
    }
  })
  .pipe(z.array(node));

/** One line of ASCII, since parameters may hold any text. */
export function programNodesLine(nodes: readonly ProgramNode[]): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${KEY}: '${JSON.stringify(nodes).replace(/[^ -&(-~]/g, escaped)}'`;
}

/** For telling whether two schedules are the same, whatever parameters each was given. */
export function withoutProgramNodes(text: string): string {
  return text.replace(new RegExp(`^${KEY}: .*\\n`, 'm'), '');
}
