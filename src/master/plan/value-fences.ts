// A schedule orders a consumer after its producer, perhaps by way of a third SoC, so the value itself could still be on
// its way. These further fences travel with the values, and wake the gateway that sends them.
import { groupBy } from '../../base/collections.js';
import type { FenceId, Instruction, Schedule, Slot } from '../../schedule/model.js';

const instanceOf = (port: string): string => port.slice(0, port.indexOf('.'));

/** Changes the schedule's lanes, and returns the new fences. */
export function addValueFences({ data, slots }: Schedule): Set<FenceId> {
  const fences = new Set<FenceId>();
  const byName = groupBy(slots, ({ name }) => name);
  const insert = ({ lane, instruction }: Slot, offset: number, step: Instruction): unknown =>
    lane.instructions.splice(lane.instructions.indexOf(instruction) + offset, 0, step);
  for (const { output, connections } of data?.crossings ?? []) {
    const fenceOf = (epochFrame: number): FenceId => `values of ${instanceOf(output)} ${epochFrame}` as FenceId;
    const waitFor = (epochFrame: number): Instruction => ({ line: 0, op: 'wait', fence: fenceOf(epochFrame) });
    const sends = byName.get(`${instanceOf(output)}.TEARDOWN`) ?? [];
    for (const slot of sends) {
      const fence = fenceOf(slot.epochFrame);
      if (!fences.has(fence)) insert(slot, 1, { line: 0, op: 'signal', fence });
      fences.add(fence);
    }
    for (const { input, gives } of connections) {
      for (const slot of byName.get(`${instanceOf(input)}.SETUP`) ?? []) {
        if (gives === 'sameFrame') insert(slot, 0, waitFor(slot.epochFrame));
        if (gives !== 'lastFrame') continue;
        if (slot.epochFrame > 0) insert(slot, 0, waitFor(slot.epochFrame - 1));
        // What the next frame begins with must be here before this one ends.
        if (slot.epochFrame === sends.length - 1) slot.lane.instructions.push(waitFor(slot.epochFrame));
      }
    }
  }
  return fences;
}
