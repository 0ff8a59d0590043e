import { Cores } from '../os/cores.js';
import { ANY_CORE, type Hyperepoch, type Schedule, type Slot } from '../schedule/model.js';
import type { Window } from './windows.js';

/** The time windows of a client that is an unmodified program: one for each of its slots. */
export function planWindows(schedules: readonly Schedule[], name: string, pin: boolean): Window[] {
  const cores = new Cores();
  return schedules.flatMap(({ id, slots, hyperepochs }) =>
    slots
      .filter(({ client }) => client.name === name)
      .map(
        (slot): Window => ({
          name: slot.name,
          schedule: id,
          epochFrame: slot.epochFrame,
          epochFrames:
            hyperepochs.flatMap(({ epochs }) => epochs).find((epoch) => epoch.name === slot.epoch)?.frames ?? 1,
          ns: slot.budgetNs ?? 0,
          plannedStartNs: slot.plannedStartNs ?? 0,
          spareNs: spareOf(slot, hyperepochs),
          core: pin && slot.lane.core !== ANY_CORE ? cores.fold(slot.lane.core) : undefined,
        }),
      ),
  );
}

/** Half the slack. A frame that has none overruns anyway, and its windows stay whole. */
function spareOf({ lane }: Slot, hyperepochs: Hyperepoch[]): number {
  const { periodNs = 0, lengthNs = 0 } = hyperepochs.find(({ id }) => id === lane.hyperepochId) ?? {};
  return periodNs > lengthNs ? Math.floor((periodNs - lengthNs) / 2) : Number.MAX_SAFE_INTEGER;
}
