// The shape of a schedule's live plan. It stands apart from `live-plan.ts`, since clients have no use for zod.
import { z } from 'zod';
import { LIVE_KINDS } from '../../base/parameter-values.js';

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
