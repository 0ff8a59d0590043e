// Frame path: a node's passes, with its ports taken before them and sent after. Nothing here allocates in a frame.
import { badParameter } from '../base/errors.js';
import { isPromise } from '../client/loop/binding.js';
import type { Input, NodeContext, NodeType, Output, Parameters, Pass, PortDeclaration, Ports } from './node.js';
import { mapPorts, passesOf } from './node.js';

export interface InputEnd extends Input {
  take(frame: number): void;
}

export interface OutputEnd extends Output {
  begin(): void;
  send(frame: number): void;
}

export interface Ends<I extends InputEnd, O extends OutputEnd> {
  input(name: string, port: PortDeclaration): I;
  output(name: string, port: PortDeclaration): O;
}

export function instantiate<I extends InputEnd, O extends OutputEnd>(
  type: NodeType,
  name: string,
  parameters: Record<string, unknown>,
  ends: Ends<I, O>,
) {
  const [inputs, outputs] = [mapPorts(type.inputs, ends.input), mapPorts(type.outputs, ends.output)];
  const [takers, senders] = [Object.values(inputs).flat() as I[], Object.values(outputs).flat() as O[]];
  const own: Record<string, Pass | undefined> =
    type.create({ name, inputs, outputs, parameters } as NodeContext<Ports, Ports, Parameters>) ?? {};
  const [setUp, tearDown] = [own.SETUP?.bind(own), own.TEARDOWN?.bind(own)];
  const send = (frame: number): void => {
    for (let i = 0; i < senders.length; i++) senders[i].send(frame);
  };
  const sendAfter = (pending: PromiseLike<unknown>, frame: number): unknown => pending.then(() => send(frame));
  const fixed: Record<string, Pass> = {
    SETUP(info) {
      for (let i = 0; i < takers.length; i++) takers[i].take(info.epochIterations);
      for (let i = 0; i < senders.length; i++) senders[i].begin();
      return setUp?.(info);
    },
    TEARDOWN(info) {
      const result = tearDown?.(info);
      return isPromise(result) ? sendAfter(result, info.epochIterations) : send(info.epochIterations);
    },
  };
  const passes = passesOf(type).map((pass) => {
    const run = Object.hasOwn(fixed, pass.name) ? fixed[pass.name] : own[pass.name];
    if (typeof run !== 'function')
      throw badParameter(`create() of node type ${type.name} gives no function for pass ${pass.name}`);
    return { ...pass, run: run.bind(own) };
  });
  return { inputs, outputs, passes };
}
