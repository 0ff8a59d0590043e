// Frame path: a node's passes, with its ports taken before them and sent after. Nothing here allocates in a frame.
import { badParameter } from '../base/errors.js';
import type { RunnableInfo } from '../client/api.js';
import { isPromise } from '../client/loop/binding.js';
import type { Instant } from '../os/clock.js';
import type { Input, NodeContext, NodeType, Output, Parameters, Pass, PortDeclaration, Ports } from './node.js';
import { mapPorts, passesOf } from './node.js';

export interface FrameInfo extends RunnableInfo {
  plannedStart(): Instant;
}

export interface InputEnd extends Input {
  take(info: FrameInfo): void;
}

export interface OutputEnd extends Output {
  begin(info: FrameInfo): void;
  send(frame: number): void;
}

export type BoundPass = ReturnType<typeof passesOf>[number] & { run: Pass };
type Context = NodeContext<Ports, Ports, Parameters>;

export interface Ends<I extends InputEnd, O extends OutputEnd> {
  input(name: string, port: PortDeclaration): I;
  output(name: string, port: PortDeclaration): O;
}

/** `passes` is a promise only if `create` is async. */
export function instantiate<I extends InputEnd, O extends OutputEnd>(
  type: NodeType,
  context: Omit<Context, 'inputs' | 'outputs'>,
  ends: Ends<I, O>,
) {
  const [inputs, outputs] = [mapPorts(type.inputs, ends.input), mapPorts(type.outputs, ends.output)];
  const [takers, senders] = [Object.values(inputs).flat() as I[], Object.values(outputs).flat() as O[]];
  const created = type.create({ ...context, inputs, outputs } as Context);
  const bind = (own: unknown): BoundPass[] => bindPasses(type, (own ?? {}) as Record<string, Pass>, takers, senders);
  const isAsync = isPromise(created) && !Object.hasOwn(type.passes, 'then');
  return { inputs, outputs, passes: isAsync ? Promise.resolve(created).then(bind) : bind(created) };
}

function bindPasses(
  type: NodeType,
  own: Record<string, Pass | undefined>,
  takers: InputEnd[],
  senders: OutputEnd[],
): BoundPass[] {
  const [setUp, tearDown] = [own.SETUP?.bind(own), own.TEARDOWN?.bind(own)];
  const send = (frame: number): void => {
    for (let i = 0; i < senders.length; i++) senders[i].send(frame);
  };
  const sendAfter = (pending: PromiseLike<unknown>, frame: number): unknown => pending.then(() => send(frame));
  const fixed: Record<string, Pass> = {
    SETUP(info) {
      for (let i = 0; i < takers.length; i++) takers[i].take(info as FrameInfo);
      for (let i = 0; i < senders.length; i++) senders[i].begin(info as FrameInfo);
      return setUp?.(info);
    },
    TEARDOWN(info) {
      const result = tearDown?.(info);
      return isPromise(result) ? sendAfter(result, info.epochIterations) : send(info.epochIterations);
    },
  };
  return passesOf(type).map((pass) => {
    const run = Object.hasOwn(fixed, pass.name) ? fixed[pass.name] : own[pass.name];
    if (typeof run !== 'function')
      throw badParameter(`create() of node type ${type.name} gives no function for pass ${pass.name}`);
    return { ...pass, run: run.bind(own) };
  });
}
