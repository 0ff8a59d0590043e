// Whether a recording can feed an application as it is now, and what has changed since.

import { type Declarations, type Instance, type Port, portName, portsOf } from '../../application/declarations.js';
import { listSome, suggest } from '../../base/words.js';
import { signatureOf } from '../../data/data-type.js';
import { framesTopicOf, parametersOf, type RecordedInstance, type Start, topicOf } from '../format.js';
import { commonType, parseSignature } from './recorded-type.js';

export class Fit {
  /** Those of the wanted instances that the recording has frames for. */
  readonly replayed: Instance[];
  /** Each keeps the recording from feeding an instance. */
  readonly problems = new Set<string>();
  readonly warnings = new Set<string>();
  private readonly recorded: Map<string, RecordedInstance>;
  private readonly writers: Map<string, Port>;

  /**
   * @param dataTypes Those of the recording's channels.
   * @param areNamed The user has asked for each wanted instance, so none may be left out.
   */
  constructor(
    private readonly declarations: Declarations,
    private readonly start: Start,
    private readonly dataTypes: ReadonlyMap<string, string>,
    wanted: readonly Instance[],
    areNamed: boolean,
  ) {
    this.recorded = new Map(start.instances.map((instance) => [instance.name, instance]));
    this.writers = new Map(declarations.connections.map(({ from, to }) => [to.id, from]));
    this.replayed = wanted.filter(({ name }) => this.recorded.has(name));
    const gone = start.instances.filter(({ name }) => !declarations.instances.some((each) => each.name === name));
    for (const { name } of gone) this.warnings.add(`instance ${name} is in the recording, and no longer exists`);
    for (const instance of wanted) {
      const recorded = this.recorded.get(instance.name);
      if (recorded) this.check(instance, recorded);
      else this.leaveOut(instance, gone, areNamed || this.replayed.length === 0);
    }
  }

  /** One that was only renamed must not pass for one that has been replayed. */
  private leaveOut(instance: Instance, gone: readonly RecordedInstance[], isNeeded: boolean): void {
    const { name } = instance;
    const [inputs, outputs] = [this.ports(instance, 'input'), this.ports(instance, 'output')];
    const ports = JSON.stringify([
      inputs.map((port) => [portName(port), this.writers.get(port.id)?.id]),
      outputs.map(portName),
    ]);
    const former = gone.find(
      (each) => JSON.stringify([each.inputs.map((input) => [input.name, input.from]), each.outputs]) === ports,
    );
    const lack = `it has no channel ${framesTopicOf(name)}: application ${this.start.application} had no instance ${name}`;
    if (former) this.problems.add(`${lack} (call it ${former.name} as it was, or leave it out with --source ${name})`);
    else if (isNeeded) this.problems.add(lack + suggest(name, this.recorded.keys()));
    else this.warnings.add(`instance ${name} is not replayed, since the recording has no frames of it`);
  }

  private check(instance: Instance, recorded: RecordedInstance): void {
    for (const port of this.ports(instance, 'output')) {
      if (recorded.outputs.includes(portName(port))) this.checkType(port, false);
      else this.warnings.add(`${port.id} is not compared, since it is newer than the recording`);
    }
    for (const name of recorded.outputs)
      if (!this.ports(instance, 'output').some((port) => portName(port) === name))
        this.warnings.add(`${instance.name}.${name} is in the recording, and no longer exists`);
    for (const { name, from } of recorded.inputs)
      if (from && !this.writers.has(`${instance.name}.${name}`))
        this.warnings.add(`${instance.name}.${name} took from ${from} in the recording, and now takes nothing`);
    for (const port of this.ports(instance, 'input'))
      this.checkInput(port, recorded.inputs.find(({ name }) => name === portName(port))?.from);
    for (const [key, value] of Object.entries(parametersOf(instance))) {
      const [before, now] = [this.start.parameters[instance.name]?.[key], value].map((each) => JSON.stringify(each));
      if (before !== now && before !== undefined)
        this.warnings.add(`${instance.name}.${key} is ${now}, and was ${before} in the recording`);
    }
  }

  private checkInput(port: Port, before: string | undefined): void {
    const from = this.writers.get(port.id);
    if (!from) return;
    if (from.id !== before)
      this.problems.add(
        `${port.id} now takes from channel ${topicOf(from.id)}, but took ${before ? `from ${topicOf(before)}` : 'nothing'} in the recording`,
      );
    else if (this.replayed.includes(from.instance)) return;
    else if (this.dataTypes.has(topicOf(from.id))) this.checkType(from, true);
    else this.problems.add(`channel ${topicOf(from.id)} was left out of it, and ${port.id} needs its values`);
  }

  /** The recorded values of a source are needed whole. Those of another output are only compared. */
  private checkType({ id, type }: Port, isOfSource: boolean): void {
    const [before, now] = [this.dataTypes.get(topicOf(id)), signatureOf(type)];
    if (before === undefined || before === now) return;
    const [recorded, lacking] = [parseSignature(before), [] as string[]];
    if (recorded) commonType(recorded, type, lacking);
    else lacking.push('any field');
    const change = `channel ${topicOf(id)} holds ${before || 'another kind of message'}, but ${id} now gives ${now}`;
    if (lacking.length === 0) this.warnings.add(`${change}; the recording has all that this needs`);
    else if (isOfSource) this.problems.add(`${change}, so there are no values for ${listSome(lacking)}`);
    else this.warnings.add(`${change}, so it is not compared in ${listSome(lacking)}`);
  }

  private ports(instance: Instance, side: Port['side']): Port[] {
    return portsOf(this.declarations, instance, side);
  }
}
