// Ties the slots of a schedule to the passes of instances.

import type { Instance } from '../application/declarations.js';
import { type NodeType, type Pass, passesOf } from '../application/node.js';
import { isPromise } from '../base/promises.js';
import { type BoundPass, inOrder } from '../instances/instance.js';
import type { Catalog } from '../trace/catalog.js';
import type { Work } from './hyperepoch.js';
import type { PassTime } from './simulator.js';

const nothing: Pass = () => {};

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
function runsOf(original: NodeType, type: NodeType, passes: readonly BoundPass[]): Map<string, Pass> {
  const shapeOf = (each: NodeType): string => JSON.stringify(passesOf(each).map(({ name, after }) => [name, after]));
  if (shapeOf(original) === shapeOf(type)) return new Map(passes.map(({ name, run }) => [name, run]));
  const [setUp, ...rest] = inOrder(type, passes);
  return new Map([
    ['SETUP', setUp.run],
    ['TEARDOWN', inSequence(rest)],
  ]);
}

export interface Created {
  original: Instance;
  type: NodeType;
  passes: BoundPass[];
}

export function worksOf(
  { slots }: Catalog,
  created: readonly Created[],
  passTimes: ReadonlyMap<string, PassTime>,
): Work[] {
  const bySlot = new Map<string, { pass: string; run: Pass; time?: PassTime }>();
  for (const { original, type, passes } of created) {
    const runs = runsOf(original.type, type, passes);
    for (const { name: pass, on } of passesOf(original.type)) {
      const id = `${original.name}.${pass}`;
      bySlot.set(`${original.client}.${id}${on === 'CPU' ? '' : '_submittee'}`, {
        pass,
        run: runs.get(pass) ?? nothing,
        time: passTimes.get(id),
      });
    }
  }
  return slots.map(({ name, budgetNs = 0 }) => {
    const { pass, run = nothing, time } = bySlot.get(name) ?? {};
    return {
      name,
      run,
      runsAtEnd: pass === 'TEARDOWN',
      tookNs: time ? (info) => time(info) ?? budgetNs : () => budgetNs,
    };
  });
}
