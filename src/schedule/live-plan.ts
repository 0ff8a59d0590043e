// What a schedule keeps so that a running application can be watched and tuned without its module. Each `at` is in
// bytes, in the live memory: a piece of shared memory beside that of the connections.
import { z } from 'zod';
import { MOST_LIVE } from '../base/parameter-values.js';

export const LIVE_KINDS = ['number', 'integer', 'boolean', 'string', 'number[]'] as const;
/** The master writes this one itself. */
export const FRAME_TIMES = 'stm_runtime.frame_times';

const size = z.int().nonnegative();

/** An output's block, in words, and where its values and their times are, in bytes. */
export const poolShape = z.object({ at: size, slots: size, dataAt: size, slotBytes: size, timesAt: size });

const output = z.object({
  id: z.string(),
  /** A data type. */
  type: z.object({ name: z.string(), fields: z.record(z.string(), z.unknown()) }),
  rateHz: z.number(),
  /** A small value is copied here while somebody watches. */
  ring: z.object({ at: size, entries: size, entryBytes: size }).optional(),
  /** A large one is read where it is. That is in the live memory if the output is connected to nothing. */
  pool: poolShape.extend({ isLive: z.boolean() }).optional(),
});

export const liveValueShape = z.union([z.number(), z.boolean(), z.string(), z.array(z.number())]);

const parameter = z.object({
  /** As a pass reads it, and as it is set. */
  name: z.string(),
  key: z.string(),
  kind: z.enum(LIVE_KINDS),
  min: z.number().optional(),
  max: z.number().optional(),
  value: liveValueShape,
  /** From the start of a bank of its hyperepoch's table. */
  cellAt: size,
});

const node = z.object({
  name: z.string(),
  type: z.string(),
  client: z.string(),
  soc: z.string().optional(),
  hyperepoch: z.string(),
  /** How many frames it has in one of its hyperepoch's. */
  frames: size.min(1),
  outputs: z.array(output),
  parameters: z.array(parameter),
  /** Those of the parameters that are not live. */
  fixedKeys: z.array(z.string()),
  table: z.object({ at: size, bankBytes: size }).optional(),
});

export const livePlanShape = z.object({
  application: z.string(),
  bytes: size,
  nodes: z.array(node),
  frameTimes: output,
});

export type LivePlan = z.output<typeof livePlanShape>;
export type LiveNode = z.output<typeof node>;
export type LiveOutput = z.output<typeof output>;
export type LiveParameter = z.output<typeof parameter>;
export type LiveValue = LiveParameter['value'];

/** One parameter's new value, unchecked. */
export interface ParameterChange {
  instance: string;
  key: string;
  value: unknown;
}

/** With `instance.key` as their `id`. */
export function liveParametersOf(nodes: readonly LiveNode[] = []): (LiveParameter & { id: string; node: LiveNode })[] {
  return nodes.flatMap((each) => each.parameters.map((own) => ({ ...own, id: `${each.name}.${own.key}`, node: each })));
}

/** A parameter's cell is a length as a double, and then so many doubles or bytes of UTF-8. The rest is zero. */
export const CELL_HEAD_BYTES = 8;

export function cellBytesOf(kind: string): number {
  return (
    CELL_HEAD_BYTES + (kind === 'string' ? MOST_LIVE.textBytes + 1 : kind === 'number[]' ? 8 * MOST_LIVE.items : 8)
  );
}

export function valuesOf(nodes: readonly LiveNode[] | undefined): Record<string, LiveValue> {
  return Object.fromEntries(liveParametersOf(nodes).map(({ id, value }) => [id, value]));
}
