// What a recording adds to MCAP. It is a stored format: docs/guides/recording.md describes it.
import { z } from 'zod';
import { type Declarations, type Instance, portName, portsOf } from '../application/declarations.js';
import { liveParametersOfInstance } from '../application/live/parameters.js';
import type { Setting } from '../application/settings.js';
import type { DataType } from '../data/data-type.js';
import type { LiveParameter } from '../schedule/application/live-plan.js';

export const RECORDING_FORMAT = 1;
/** The names of the metadata before the first message and after the last, and of the attachment. */
export const START_METADATA = 'stm-runtime';
export const END_METADATA = 'stm-runtime.end';
export const SCHEDULE_ATTACHMENT = 'schedule.stm';
/** In the metadata of an output's channel. */
export const DATA_TYPE_KEY = 'stm-runtime.data-type';

export function topicOf(portId: string): string {
  return `/${portId.replace('.', '/')}`;
}

export function framesTopicOf(instance: string): string {
  return `/stm_runtime/frames/${instance}`;
}

export const FRAME_SCHEMA = {
  name: 'stm_runtime/msg/Frame',
  text: `uint64 iteration
int64 release_ns
stm_runtime/Take[] takes
int64[] since_release_ns
bool finished
uint32 passes
uint32[] sent
${'='.repeat(80)}
MSG: stm_runtime/Take
uint32 input
uint32 sequence
bool is_fresh
int64 age_ns
uint32 misses
`,
};

/** This channel is added when an instance has its first fault. */
export function faultsTopicOf(instance: string): string {
  return `/stm_runtime/faults/${instance}`;
}

export const FAULT_SCHEMA = {
  name: 'stm_runtime/msg/Fault',
  text: `string kind
uint32 frame
uint32 passes
uint32 callback
`,
};

/** A call of what an instance gave to `onStall`, or the loss of its client in the middle of a frame. */
export interface FaultRecord {
  kind: 'stall' | 'killed' | 'threw';
  /** The `count` of the last frame that had begun. */
  frame: number;
  /** For a stall inside that frame, how many passes had begun; else 0. */
  passes: number;
  /** For a stall, which of the instance's, from 0. */
  callback: number;
}

/** This channel is added with its first message. */
export function parametersTopicOf(instance: string): string {
  return `/stm_runtime/parameters/${instance}`;
}

/** The `name` on that channel of what `timeOfDayNs()` is made from. */
export const DAY_ORIGIN = 'stm_runtime.day_origin_us';

export const PARAMETER_SCHEMA = {
  name: 'stm_runtime/msg/Parameter',
  text: `uint32 frame
string name
string value
`,
};

/** The value that a live parameter has from a frame on. */
export interface ParameterRecord {
  /** That frame's `count`, or 0 for what the instance is created with. */
  frame: number;
  /** The parameter's key. */
  name: string;
  value: unknown;
}

/** One value that an input was given. Its sequence is 0 where there was none. */
export interface Take {
  input: number;
  sequence: number;
  isFresh: boolean;
  ageNs: number;
  /** How often `next()` had found nothing before it found this. */
  misses: number;
}

/** One frame of one instance. */
export interface FrameRecord {
  /** From 1 each time that the instance is created. */
  count: number;
  iteration: number;
  releaseNs: number;
  takes: Take[];
  clockReadingsNs: number[];
  finished: boolean;
  /** How many passes had begun in a frame that was called off; else 0. */
  passes: number;
  /** For each output, the sequence of its value, or 0. */
  sent: number[];
}

/** Each is JSON, under its key in the metadata. */
export const startShape = z.object({
  application: z.string(),
  instances: z.array(
    z.object({
      name: z.string(),
      inputs: z.array(z.object({ name: z.string(), from: z.string().optional() })),
      outputs: z.array(z.string()),
    }),
  ),
  parameters: z.record(z.string(), z.record(z.string(), z.unknown())),
  settings: z.array(
    z.object({ instance: z.string(), key: z.string(), value: z.union([z.string(), z.array(z.string())]) }),
  ),
});

export type Start = z.output<typeof startShape>;
export type RecordedInstance = Start['instances'][number];

/** All that a recording holds before its first message. It crosses to a thread as it is. */
export interface Contents extends Start {
  schedule: string;
  /** By `instance.port`, the outputs whose values are recorded. */
  types: Map<string, DataType>;
  /** By instance. */
  liveParameters: Map<string, Pick<LiveParameter, 'key' | 'kind'>[]>;
}

/** With their defaults, and before any `convert`. */
export function parametersOf({ type, parameters = {} }: Instance): Record<string, unknown> {
  const defaults = Object.entries(type.parameters ?? {}).flatMap(([name, { json }]) =>
    json ? [[json.key ?? name, json.default]] : [],
  );
  return { ...Object.fromEntries(defaults), ...parameters };
}

export function contentsOf(
  declarations: Declarations,
  schedule: string,
  settings: readonly Setting[],
  outputs: ReadonlySet<string>,
): Contents {
  const { name, instances, ports, connections } = declarations;
  const writers = new Map(connections.map(({ from, to }) => [to.id, from.id]));
  return {
    application: name,
    instances: instances.map((instance) => ({
      name: instance.name,
      inputs: portsOf(declarations, instance, 'input').map((port) => ({
        name: portName(port),
        from: writers.get(port.id),
      })),
      outputs: portsOf(declarations, instance, 'output').map(portName),
    })),
    parameters: Object.fromEntries(instances.map((instance) => [instance.name, parametersOf(instance)])),
    settings: settings.map(({ instance, key, value }) => ({ instance, key, value })),
    schedule,
    liveParameters: new Map(instances.map((instance) => [instance.name, liveParametersOfInstance(instance)])),
    types: new Map(ports.flatMap(({ id, side, type }) => (side === 'output' && outputs.has(id) ? [[id, type]] : []))),
  };
}
