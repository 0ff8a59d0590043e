// Frame path: a node's passes, with its ports taken before them and sent after. Nothing here allocates in a frame.

import type { NodeContext, NodeType, Parameters, Pass, Ports } from '../application/node.js';
import { mapPorts, passesOf } from '../application/node.js';
import { badParameter } from '../base/errors.js';
import { isPromise } from '../base/promises.js';
import type { Ends, FrameInfo, InputEnd, OutputEnd } from '../ports/ends.js';

/** Sees each frame of one instance. Ports come in the order of their declaration. */
export interface Tap {
  /** Gives what is to run in place of a pass. */
  wrap?(pass: Pass, name: string): Pass;
  afterTaking?(info: FrameInfo, inputs: readonly InputEnd[]): void;
  beforeSending(outputs: readonly OutputEnd[]): void;
  /** `index` counts the instance's calls of `onStall`, from 0. */
  beforeStall?(index: number): void;
}

export type BoundPass = ReturnType<typeof passesOf>[number] & { run: Pass };
type Context = NodeContext<Ports, Ports, Parameters>;

/** `passes` is a promise only if `create` is async. */
export function instantiate<I extends InputEnd, O extends OutputEnd>(
  type: NodeType,
  context: Omit<Context, 'inputs' | 'outputs'>,
  ends: Ends<I, O>,
  taps: readonly Tap[] = [],
) {
  const [inputs, outputs] = [mapPorts(type.inputs, ends.input), mapPorts(type.outputs, ends.output)];
  const [takers, senders] = [Object.values(inputs).flat() as I[], Object.values(outputs).flat() as O[]];
  const created = type.create({ ...context, inputs, outputs } as Context);
  const bind = (own: unknown): BoundPass[] =>
    bindPasses(type, (own ?? {}) as Record<string, Pass>, takers, senders, taps);
  const isAsync = isPromise(created) && !Object.hasOwn(type.passes, 'then');
  return { inputs, outputs, passes: isAsync ? Promise.resolve(created).then(bind) : bind(created) };
}

const nothing: Pass = () => {};

function bindPasses(
  type: NodeType,
  own: Record<string, Pass | undefined>,
  takers: InputEnd[],
  senders: OutputEnd[],
  taps: readonly Tap[],
): BoundPass[] {
  const [setUp, tearDown] = [own.SETUP?.bind(own) ?? nothing, own.TEARDOWN?.bind(own) ?? nothing];
  const send = (frame: number): void => {
    for (let i = 0; i < taps.length; i++) taps[i].beforeSending(senders);
    for (let i = 0; i < senders.length; i++) senders[i].send(frame);
  };
  const sendAfter = (pending: PromiseLike<unknown>, frame: number): unknown => pending.then(() => send(frame));
  const fixed: Record<string, Pass> = {
    SETUP(info) {
      for (let i = 0; i < takers.length; i++) takers[i].take(info as FrameInfo);
      for (let i = 0; i < senders.length; i++) senders[i].begin(info as FrameInfo);
      for (let i = 0; i < taps.length; i++) taps[i].afterTaking?.(info as FrameInfo, takers);
      return setUp(info);
    },
    TEARDOWN(info) {
      const result = tearDown(info);
      return isPromise(result) ? sendAfter(result, info.epochIterations) : send(info.epochIterations);
    },
  };
  return passesOf(type).map((pass) => {
    const run = Object.hasOwn(fixed, pass.name) ? fixed[pass.name] : own[pass.name];
    if (typeof run !== 'function')
      throw badParameter(`create() of node type ${type.name} gives no function for pass ${pass.name}`);
    return { ...pass, run: taps.reduce<Pass>((inner, tap) => tap.wrap?.(inner, pass.name) ?? inner, run.bind(own)) };
  });
}

/** An order that keeps their dependencies, and otherwise the one given. */
export function inOrder(type: NodeType, passes: readonly BoundPass[]): BoundPass[] {
  const done = new Map<string, BoundPass>();
  while (done.size < passes.length) {
    const pass = passes.find(({ name, after }) => !done.has(name) && after.every((other) => done.has(other)));
    if (!pass) throw badParameter(`the passes of node type ${type.name} depend on each other in a cycle`);
    done.set(pass.name, pass);
  }
  return [...done.values()];
}
