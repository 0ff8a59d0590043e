// An application's chains: what is wrong with them, and where their marks lie.
import { groupBy } from '../base/collections.js';
import { parseDuration } from '../base/durations.js';
import { MARK_BYTES } from '../ports/chain-meter.js';
import type { ChainStepPlan } from '../schedule/application/chains.js';
import { type Connection, type Declarations, type Instance, type Port, portsOf } from './declarations.js';
import { isPlainName } from './node.js';

/** Those that lead from the instance before. */
export function connectionsInto(
  declarations: Declarations,
  instances: readonly Instance[],
  step: number,
): Connection[] {
  return declarations.connections.filter(
    ({ from, to }) => from.instance === instances[step - 1] && to.instance === instances[step],
  );
}

export function chainProblems(declarations: Declarations): string[] {
  const { chains = [] } = declarations;
  return [
    ...[...groupBy(chains, ({ name }) => name)].flatMap(([name, same]) =>
      same.length > 1 ? `two chains are named ${name}` : [],
    ),
    ...chains.flatMap(({ name, instances, within }) => [
      ...(isPlainName(name) ? [] : [`chain ${name} needs a name of letters, digits, _ and -`]),
      ...(within === undefined || (typeof within === 'string' && parseDuration(within))
        ? []
        : [`within of chain ${name} must be a time above zero, such as '40ms', not ${within}`]),
      ...instances.flatMap((instance, step) =>
        step === 0 || connectionsInto(declarations, instances, step).length > 0
          ? []
          : `chain ${name} has no connection from ${instances[step - 1].name} to ${instance.name} (list each instance on the way, in order)`,
      ),
    ]),
  ];
}

/** A value has a mark behind it for each step of a chain that sends it. */
export class Marks {
  private readonly steps: { instance: Instance; taken: Connection[]; sent: Port[] }[];

  constructor(
    private readonly declarations: Declarations,
    private readonly bytesOf: (output: Port) => number,
  ) {
    this.steps = (declarations.chains ?? []).flatMap(({ instances }) =>
      instances.map((instance, step) => ({
        instance,
        taken: connectionsInto(declarations, instances, step),
        sent: [...new Set(connectionsInto(declarations, instances, step + 1).map(({ from }) => from))],
      })),
    );
  }

  /** Of a value with all its marks. */
  endOf(output: Port): number {
    return this.steps.some(({ sent }) => sent.includes(output))
      ? this.markAt(output, this.steps.length)
      : this.bytesOf(output);
  }

  stepsOf(name: string): ChainStepPlan[] {
    return this.steps.flatMap(({ instance, taken, sent }, index) => {
      if (instance.name !== name) return [];
      const placeOf = (port: Port): number =>
        portsOf(this.declarations, instance, port.side).findIndex(({ id }) => id === port.id);
      return {
        index,
        inputs: taken.map(({ from, to }) => ({ port: placeOf(to), markAt: this.markAt(from, index - 1) })),
        outputs: sent.map((port) => ({ port: placeOf(port), markAt: this.markAt(port, index) })),
      };
    });
  }

  private markAt(output: Port, step: number): number {
    const before = this.steps.slice(0, step).filter(({ sent }) => sent.includes(output));
    return 4 * Math.ceil(this.bytesOf(output) / 4) + MARK_BYTES * before.length;
  }
}
