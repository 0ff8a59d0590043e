// The parameters that can be changed during a run.
import { LIVE_KINDS } from '../../base/parameter-values.js';
import type { LiveParameter, LiveValue } from '../../schedule/application/live-plan.js';
import type { Instance } from '../declarations.js';
import type { NodeType } from '../node.js';

/** With the values that the instance begins with. */
export function liveParametersOfInstance({ type, parameters = {} }: Instance): Omit<LiveParameter, 'cellAt'>[] {
  return Object.entries(type.parameters ?? {}).flatMap(([name, { json }]) => {
    if (!json?.live) return [];
    const { key = name, kind, min, max } = json;
    const value = ((Object.hasOwn(parameters, key) ? parameters[key] : undefined) ?? json.default) as LiveValue;
    return { name, key, kind: kind as LiveParameter['kind'], min, max, value };
  });
}

/** What is wrong with the `live`, `min` and `max` of a node type's parameters. */
export function tuningProblems({ parameters = {} }: Pick<NodeType, 'parameters'>): string[] {
  return Object.entries(parameters).flatMap(([name, declared]) => {
    if (!declared?.json) return [];
    const { kind, live, convert, min, max } = declared.json;
    const limits = [min, max].filter((limit) => limit !== undefined);
    if (live && !LIVE_KINDS.some((each) => each === kind))
      return `parameter ${name} is of kind ${kind}, but a live one is one of ${LIVE_KINDS.join(', ')}`;
    if (live && convert) return `parameter ${name} is live, and so cannot have convert (convert it in the pass)`;
    if (limits.length > 0 && !['number', 'integer', 'number[]'].includes(kind))
      return `parameter ${name} is of kind ${kind}, and only numbers have a min and a max`;
    return limits.every(Number.isFinite) && !(limits.length === 2 && limits[0] > limits[1])
      ? []
      : `the min and max of parameter ${name} must be finite numbers, the smaller first`;
  });
}
