// The present values of an application's live parameters, for a master or a simulation.
import { groupBy } from '../../base/collections.js';
import { InputError, must } from '../../base/errors.js';
import { refusalOf } from '../../base/parameter-values.js';
import { suggest } from '../../base/words.js';
import { Instant } from '../../os/clock.js';
import { ParameterTable } from '../../ports/parameter-table.js';
import {
  type LiveNode,
  type LiveParameter,
  type LiveValue,
  type ParameterChange,
  valuesOf,
} from '../../schedule/application/live-plan.js';

/** A change that has been checked. `id` is `instance.key`. */
export interface Assignment {
  id: string;
  value: LiveValue;
  /** It is for the frames that are planned from then on, or else for the next. */
  notBefore?: Instant;
}

/** Why there is no such live parameter, or why it cannot have that value. */
export function changeProblem(
  nodes: readonly LiveNode[],
  { instance, key, value }: ParameterChange,
): string | undefined {
  const names = nodes.map(({ name }) => name);
  const node = nodes[names.indexOf(instance)];
  if (!node) return `there is no instance ${instance}${suggest(instance, names)}`;
  const parameter = node.parameters.find((each) => each.key === key);
  const refusal = parameter && refusalOf({ ...parameter, live: true }, value);
  if (parameter) return refusal && `${instance}.${key} ${refusal}`;
  return node.fixedKeys.includes(key)
    ? `${instance}.${key} is not live, so it can be given only at the start (declare it with live: true)`
    : `${instance} has no parameter ${key}${suggest(key, [...node.parameters.map((each) => each.key), ...node.fixedKeys])}`;
}

export class ParameterStore {
  /** With their present values. */
  readonly nodes: LiveNode[];
  readonly listeners: ((id: string, value: LiveValue, before: LiveValue, node: LiveNode) => void)[] = [];
  private readonly byId = new Map<string, { parameter: LiveParameter; node: LiveNode }>();
  private readonly tables = new Map<string, { table: ParameterTable; parameters: LiveParameter[] }>();

  constructor(nodes: readonly LiveNode[], memory: ArrayBuffer) {
    this.nodes = nodes.map((node) => ({ ...node, parameters: structuredClone(node.parameters) }));
    const tunable = this.nodes.filter(({ table }) => table);
    for (const node of tunable)
      for (const parameter of node.parameters) this.byId.set(`${node.name}.${parameter.key}`, { parameter, node });
    for (const [hyperepoch, same] of groupBy(tunable, (node) => node.hyperepoch)) {
      const table = new ParameterTable(memory, must(same[0].table));
      const parameters = same.flatMap((node) => node.parameters);
      table.offer(parameters, new Instant());
      this.tables.set(hyperepoch, { table, parameters });
    }
  }

  get values(): Record<string, LiveValue> {
    return valuesOf(this.nodes);
  }

  nodeOf(id: string): LiveNode | undefined {
    return this.byId.get(id)?.node;
  }

  fits({ id, value }: Assignment): boolean {
    const parameter = this.byId.get(id)?.parameter;
    return parameter !== undefined && refusalOf({ ...parameter, live: true }, value) === undefined;
  }

  /** Throws with a line for each change that cannot be made. */
  check(changes: readonly ParameterChange[]): Assignment[] {
    const problems = changes.flatMap((change) => changeProblem(this.nodes, change) ?? []);
    if (problems.length > 0) throw new InputError(problems.join('\n'));
    return changes.map(({ instance, key, value }) => ({ id: `${instance}.${key}`, value: value as LiveValue }));
  }

  /** Those of one hyperepoch take effect in the same frame. */
  assign(assignments: readonly Assignment[]): void {
    const offers = new Map<string, Instant>();
    const changes = [...new Map(assignments.map((each) => [each.id, each])).values()].flatMap((assignment) => {
      const { id, value, notBefore = new Instant() } = assignment;
      const { parameter, node } = must(this.byId.get(id));
      const before = parameter.value;
      if (JSON.stringify(before) === JSON.stringify(value)) return [];
      // Through JSON, as a recording keeps it, which has no negative zero.
      parameter.value = JSON.parse(JSON.stringify(value));
      if (!offers.has(node.hyperepoch) || must(offers.get(node.hyperepoch)).isBefore(notBefore))
        offers.set(node.hyperepoch, notBefore);
      return { id, value: parameter.value, before, node };
    });
    for (const [hyperepoch, notBefore] of offers) {
      const { table, parameters } = must(this.tables.get(hyperepoch));
      table.offer(parameters, notBefore);
    }
    for (const { id, value, before, node } of changes) for (const tell of this.listeners) tell(id, value, before, node);
  }
}
