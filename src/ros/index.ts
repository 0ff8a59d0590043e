/**
 * ROS 2's message types and topics. No ROS need be installed.
 *
 *     const Twist = rosType('geometry_msgs/msg/Twist');
 *     subscribe(app, '/cmd_vel', base.inputs.goal, { maxAge: '500ms' });
 *     publish(app, lidar.outputs.scan, '/scan');
 *
 * @module
 */
import { resolve } from 'node:path';
import type { ConnectionOptions, PortHandle } from '../application/declarations.js';
import { folderOfCaller } from '../base/caller.js';
import type { DataType } from '../data/data-type.js';
import type { Application } from '../nodes/application.js';
import type { PassInfo } from '../protocol/api.js';
import { bridgeOf } from './bridge.js';
import type { CommonMessages } from './types/common-messages.js';
import { dataTypeOf } from './types/data-types.js';
import { findDefinition, wholeName } from './types/definitions.js';

/** The messages whose fields TypeScript knows. `stm generate` adds your own. */
export interface RosMessages extends CommonMessages {}

// biome-ignore lint/suspicious/noExplicitAny: the fields are in a file that TypeScript does not read.
type Unchecked = { [field: string]: any };

/** `default` is reliable. `sensor` is best effort, and takes from any publisher. With `latched` a late subscriber gets the last message. */
type Qos = 'default' | 'sensor' | 'latched';

/**
 * The data type of a ROS message.
 * @param bounds By a field's path, such as `ranges` or `'header.frame_id'`: the most elements of an array that has no
 * bound, or the most bytes of a string, which has 256 otherwise. The strings of an array are `'name[]'`.
 * @param options.folder Where your own `PACKAGE/msg/NAME.msg` are, from the folder of the calling file.
 * @throws `STM_ERROR_BAD_PARAMETER` for an unknown message, a bad file, or a bound that is missing or of no field.
 */
export function rosType<Name extends keyof RosMessages | (string & {})>(
  name: Name,
  bounds: Readonly<Record<string, number>> = {},
  options: { folder?: string } = {},
): Name extends keyof RosMessages ? RosMessages[Name] : DataType<Name, Unchecked> {
  const folder = resolve(folderOfCaller(rosType) ?? '', options.folder ?? '');
  return dataTypeOf(wholeName(String(name)), bounds, (each) => findDefinition(each, folder)) as never;
}

/**
 * Feeds an input from a topic. The connection is a mailbox, unless `kind` says otherwise.
 * @throws `STM_ERROR_BAD_PARAMETER` for a bad name or `qos`, or an input whose type `rosType` has not made.
 */
export function subscribe<T extends DataType>(
  app: Application,
  topic: string,
  input: PortHandle<'input', T>,
  options: ConnectionOptions & { qos?: Qos } = {},
): void {
  bridgeOf(app).subscribe(topic, input as never, options);
}

/**
 * Sends each value of an output to a topic. `depth` is how many may wait for the bridge.
 * @throws `STM_ERROR_BAD_PARAMETER` for a bad name or `qos`, or an output whose type `rosType` has not made.
 */
export function publish<T extends DataType>(
  app: Application,
  output: PortHandle<'output', T>,
  topic: string,
  options: { qos?: Qos; depth?: number } = {},
): void {
  bridgeOf(app).publish(output as never, topic, options);
}

/**
 * @param options.node The name in ROS's graph, such as `/robot1/base`. By default it is the application's, in snake case.
 * @param options.period How often messages are passed on: `'1ms'` by default. A longer one takes less CPU.
 */
export function configureBridge(app: Application, options: { node?: string; period?: string }): void {
  bridgeOf(app).configure(options);
}

/** The frame's time of day, for `header.stamp`. It is the same in a replay. */
export function stampOf(info: PassInfo): { sec: number; nanosec: number } {
  const ns = info.timeOfDayNs();
  return { sec: Number(ns / 1_000_000_000n), nanosec: Number(ns % 1_000_000_000n) };
}
