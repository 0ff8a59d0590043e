// What a schedule keeps so that a running application can be watched and tuned without its module. Each `at` is in
// bytes, in the live memory: a piece of shared memory beside that of the connections.
import { MOST_LIVE } from '../../base/parameter-values.js';
import type { LiveNode, LiveParameter, LiveValue } from './live-shapes.js';

/** The master writes this one itself. */
export const FRAME_TIMES = 'stm_runtime.frame_times';

export type { LiveNode, LiveOutput, LiveParameter, LivePlan, LiveValue } from './live-shapes.js';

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
