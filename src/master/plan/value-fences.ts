// A schedule orders a consumer after its producer, perhaps by way of a third SoC, so the value itself could still be on
// its way. These further fences travel with the values, and wake the gateway that sends them.
import { groupBy } from '../../base/collections.js';
import { senderOf } from '../../schedule/links.js';
import type { FenceId, Instruction, Schedule, Slot } from '../../schedule/model.js';

const instanceOf = (port: string): string => port.slice(0, port.indexOf('.'));

/** Changes the schedule's lanes, and returns the new fences, each with its output. */
export function addValueFences({ data, slots }: Schedule): Map<FenceId, string> {
  const fences = new Map<FenceId, string>();
  const byName = groupBy(slots, ({ name }) => name);
  const insert = ({ lane, instruction }: Slot, offset: number, step: Instruction): unknown =>
    lane.instructions.splice(lane.instructions.indexOf(instruction) + offset, 0, step);
  for (const crossing of data?.crossings ?? []) {
    const { output, connections } = crossing;
    const fenceOf = (epochFrame: number): FenceId => `values of ${output} ${epochFrame}` as FenceId;
    const waitFor = (epochFrame: number): Instruction => ({ line: 0, op: 'wait', fence: fenceOf(epochFrame) });
    const sends = byName.get(senderOf(crossing)) ?? [];
    for (const slot of sends) {
      const fence = fenceOf(slot.epochFrame);
      if (!fences.has(fence)) insert(slot, 1, { line: 0, op: 'signal', fence });
      fences.set(fence, output);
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
