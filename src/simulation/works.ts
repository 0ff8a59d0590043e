// Ties the slots of a schedule to the passes of instances.

import type { Instance } from '../application/declarations.js';
import { type NodeType, type Pass, passesOf } from '../application/node.js';
import { isPromise } from '../base/promises.js';
import { type BoundPass, inOrder } from '../instances/instance.js';
import type { Catalog } from '../trace/catalog.js';
import type { SimulatedClient } from './client.js';
import type { Work } from './hyperepoch.js';
import type { PassTime } from './simulator.js';

function inSequence(passes: readonly BoundPass[], first = 0): Pass {
  return (info) => {
    for (let i = first; i < passes.length; i++) {
      const result = passes[i].run(info);
      if (isPromise(result)) return result.then(() => inSequence(passes, i + 1)(info));
    }
    return undefined;
  };
}

/** A replacement whose passes are not the original's runs them all as TEARDOWN ends. */
export function runsOf(original: NodeType, type: NodeType, passes: readonly BoundPass[]): Map<string, Pass> {
  const shapeOf = (each: NodeType): string => JSON.stringify(passesOf(each).map(({ name, after }) => [name, after]));
  if (shapeOf(original) === shapeOf(type)) return new Map(passes.map(({ name, run }) => [name, run]));
  const [setUp, ...rest] = inOrder(type, passes);
  return new Map([
    ['SETUP', setUp.run],
    ['TEARDOWN', inSequence(rest)],
  ]);
}

export function worksOf(
  { slots }: Catalog,
  instances: readonly Instance[],
  clients: readonly SimulatedClient[],
  passTimes: ReadonlyMap<string, PassTime>,
): Work[] {
  const bySlot = new Map<string, { instance: string; pass: string }>();
  for (const { name, client, type } of instances)
    for (const { name: pass, on } of passesOf(type))
      bySlot.set(`${client}.${name}.${pass}${on === 'CPU' ? '' : '_submittee'}`, { instance: name, pass });
  return slots.map(({ name, budgetNs = 0, client: index }) => {
    const { instance, pass } = bySlot.get(name) ?? {};
    const [id, client] = [`${instance}.${pass}`, clients[index]];
    const time = passTimes.get(id);
    return {
      name,
      client,
      run: (info) => client.passes.get(id)?.(info),
      endsFrameOf: pass === 'TEARDOWN' ? instance : undefined,
      tookNs: time ? (info) => time(info) ?? budgetNs : () => budgetNs,
    };
  });
}
