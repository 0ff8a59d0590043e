// New values for live parameters, given as text.
import { parseValue, type Setting } from '../../application/settings.js';
import { InputError } from '../../base/errors.js';
import { changeProblem } from '../../master/viewers/parameter-store.js';
import type { LiveNode, ParameterChange } from '../../schedule/application/live-plan.js';

/** Throws with a line for each that cannot be made. */
export function changesFrom(settings: readonly Setting[], nodes: readonly LiveNode[]): ParameterChange[] {
  const changes = settings.map(({ instance, key, value }) => {
    const kind = nodes.find(({ name }) => name === instance)?.parameters.find((each) => each.key === key)?.kind;
    return { instance, key, value: (kind && parseValue(kind, value)) ?? value };
  });
  const problems = changes.flatMap((change, i) => {
    const problem = changeProblem(nodes, change);
    return problem === undefined ? [] : `${settings[i].place}: ${problem}`;
  });
  if (problems.length > 0) throw new InputError(problems.join('\n'));
  return changes;
}
