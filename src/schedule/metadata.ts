import { z } from 'zod';
import type { Problems } from '../base/errors.js';
import { parseYaml } from '../base/yaml.js';
import { chainShape } from './application/chains.js';
import { livePlanShape } from './application/live-shapes.js';
import { GIVES, programNodesShape } from './application/program-nodes.js';

// Keys differ between versions, so every key is optional and unknown ones are passed over.
const number = z
  .string()
  .transform(Number)
  .pipe(z.number({ error: 'must be a number' }));
const flag = z.string().transform((text) => text.toLowerCase() === 'true');
const text = z.string().nullish();
const list = <T extends z.ZodType>(item: T) =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);

const json = z.string().transform((source, context) => {
  try {
    return JSON.parse(source) as unknown;
  } catch {
    context.addIssue({ code: 'custom', message: 'must be JSON' });
    return z.NEVER;
  }
});

const runnable = z.object({
  id_: text,
  log_id: number.nullish(),
  epoch_id: text,
  frame_id: number.nullish(),
  start: number.nullish(),
  end: number.nullish(),
  resources: list(z.string()),
  submittee_id: text,
  parents_log_ids: list(number),
  monitoring_threshold: number.nullish(),
  deadline: number.nullish(),
});

const size = number.pipe(z.int().nonnegative());
const place = z.object({
  at: size,
  lossesAt: size,
  gives: z.enum(GIVES),
  repeats: flag,
  depth: size,
});
const crossing = z.object({
  output: z.string(),
  from: z.string(),
  to: z.string(),
  at: size,
  slots: size,
  dataAt: size,
  timesAt: size,
  slotBytes: size,
  valueBytes: size,
  uplink: place,
  connections: list(place.extend({ input: z.string() })),
});

const shape = z.object({
  id_: text,
  application_data: z
    .object({
      bytes: number.pipe(z.int().positive()),
      hash: z.string(),
      connections: list(z.object({ name: z.string(), kind: z.enum(['queue', 'mailbox']), maxAgeNs: size.optional() })),
      crossings: z.array(crossing).optional(),
      clients: z
        .array(z.object({ name: z.string(), optional: flag.optional(), timeoutNs: size.optional() }))
        .optional(),
    })
    .nullish(),
  chains: list(chainShape(number)),
  program_nodes: json.pipe(programNodesShape).optional(),
  live_plan: json.pipe(livePlanShape).optional(),
  clients: list(
    z.object({
      id_: text,
      soc: text,
      framesync_hyperepoch: text,
      is_deadlock_resolver: flag.nullish(),
      command: z.array(z.string()).min(1).nullish(),
      runnables: list(runnable),
    }),
  ),
  hyperepochs: list(
    z.object({
      id_: text,
      schedule_length: number.nullish(),
      response_time: number.nullish(),
      preempted_by: z.array(z.string()).nullish(),
      phase: size.nullish(),
      background: flag.nullish(),
      monitor: number.nullish(),
      resources: list(z.string()),
      epochs: list(z.object({ id_: text, frames: number.nullish(), period: number.nullish() })),
    }),
  ),
});

export type Metadata = z.output<typeof shape>;
export type RunnableMetadata = z.output<typeof runnable>;

export function parseMetadata(source: { text: string; line: number } | undefined, problems: Problems): Metadata {
  const document = parseYaml(source?.text ?? '', problems, source?.line);
  const result = shape.safeParse(document.value ?? {});
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0];
  return problems.fail(document.lineOf(path), `METADATA${path.map((part) => `.${String(part)}`).join('')}: ${message}`);
}

/** One line of ASCII, since parameters may hold any text. */
export function jsonLine(key: 'program_nodes' | 'live_plan', value: object): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${key}: '${JSON.stringify(value).replace(/[^ -&(-~]/g, escaped)}'`;
}

/** For telling whether two schedules are the same, whatever parameters each was given. */
export function withoutParameters(source: string): string {
  return source.replace(/^(program_nodes|live_plan): .*\n/gm, '');
}
