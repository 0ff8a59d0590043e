// Whether a recording can feed an application as it is now.
import { suggest } from '../base/words.js';
import { signatureOf } from '../nodes/data-type.js';
import { type Declarations, type Instance, portName, portsOf } from '../nodes/declarations.js';
import { framesTopicOf, parametersOf, type Start, topicOf } from './format.js';

/** `dataTypes` are those of the recording's channels. */
export function misfitsOf(
  declarations: Declarations,
  replayed: readonly Instance[],
  start: Start,
  dataTypes: ReadonlyMap<string, string>,
): string[] {
  const problems = new Set<string>();
  const recordedNames = start.instances.map(({ name }) => name);
  const writers = new Map(declarations.connections.map(({ from, to }) => [to.id, from]));
  const checkType = ({ id, type }: Declarations['ports'][number]): void => {
    const [recorded, own] = [dataTypes.get(topicOf(id)), signatureOf(type)];
    if (recorded !== undefined && recorded !== own)
      problems.add(`channel ${topicOf(id)} holds ${recorded || 'another kind of message'}, but ${id} now gives ${own}`);
  };
  for (const instance of replayed) {
    const { name } = instance;
    const recorded = start.instances.find((each) => each.name === name);
    if (!recorded) {
      problems.add(
        `it has no channel ${framesTopicOf(name)}: application ${start.application} had no instance ${name}${suggest(name, recordedNames)}`,
      );
      continue;
    }
    for (const port of portsOf(declarations, instance, 'output')) checkType(port);
    for (const port of portsOf(declarations, instance, 'input')) {
      const [from, before] = [writers.get(port.id), recorded.inputs.find((each) => each.name === portName(port))?.from];
      if (!from) continue;
      checkType(from);
      if (from.id !== before)
        problems.add(
          `${port.id} now takes from channel ${topicOf(from.id)}, but took ${before ? `from ${topicOf(before)}` : 'nothing'} in the recording`,
        );
      else if (!replayed.includes(from.instance) && !dataTypes.has(topicOf(from.id)))
        problems.add(`channel ${topicOf(from.id)} was left out of it, and ${port.id} needs its values`);
    }
  }
  return [...problems];
}

/** A line for each parameter that is not as it was recorded. */
export function changedParameters(replayed: readonly Instance[], { parameters }: Start): string[] {
  return replayed.flatMap((instance) =>
    Object.entries(parametersOf(instance)).flatMap(([key, value]) => {
      const [before, now] = [parameters[instance.name]?.[key], value].map((each) => JSON.stringify(each));
      return before === now || before === undefined
        ? []
        : `${instance.name}.${key} is ${now}, and was ${before} in the recording`;
    }),
  );
}
