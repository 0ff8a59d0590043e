// The tables that events point into. A trace stores them, so that it opens without parsing a schedule again.
import { z } from 'zod';
import { groupBy, unique } from '../base/collections.js';
import { type Chain, chainShape } from '../schedule/application/chains.js';
import { liveParametersOf } from '../schedule/application/live-plan.js';
import { fullName, type Schedule, userClients } from '../schedule/model.js';
import { membersOf, socsOf } from '../schedule/soc.js';
import { type EventView, KIND, NONE } from './events.js';

const index = z.int().nonnegative();

export const catalogShape = z.object({
  clients: z.array(z.string()),
  hyperepochs: z.array(
    z.object({
      schedule: index,
      name: z.string(),
      periodNs: z.number().positive(),
      lengthNs: z.number().optional(),
      monitorNs: z.number().optional(),
      background: z.boolean().optional(),
      epochs: z.array(z.object({ name: z.string(), periodNs: z.number(), frames: index })),
    }),
  ),
  slots: z.array(
    z.object({
      name: z.string(),
      kind: z.enum(['cpu', 'submitter', 'submittee']),
      client: index,
      hyperepoch: index,
      epoch: index.optional(),
      epochFrame: index,
      core: z.int(),
      stream: z.string().optional(),
      plannedStartNs: z.number().optional(),
      budgetNs: z.number().optional(),
      monitorNs: z.number().optional(),
      deadlineNs: z.number().optional(),
      parents: z.array(index),
    }),
  ),
  logs: z.array(z.object({ hyperepoch: index, name: z.string() })),
  chains: z.array(chainShape(z.number())).optional(),
  /** The live ones, as `instance.key`. */
  parameters: z.array(z.string()).optional(),
  /** Where there are several: their names, each client's, and those of each hyperepoch with its leader first. */
  socs: z
    .object({ names: z.array(z.string()), ofClient: z.array(index), ofHyperepoch: z.array(z.array(index)) })
    .optional(),
});

export type Catalog = z.output<typeof catalogShape>;
export type CatalogSlot = Catalog['slots'][number];

/** Numbers hyperepochs and slots through all schedules, in their order. `logs` is left to whoever lays out the lanes. */
export function buildCatalog(schedules: readonly Schedule[]): Catalog {
  const clients = unique(schedules.flatMap((schedule) => userClients(schedule).map(({ name }) => name)));
  const catalog: Catalog = { clients, hyperepochs: [], slots: [], logs: [] };
  for (const schedule of schedules) {
    const hyperepochs = new Map(schedule.hyperepochs.map(({ id }, i) => [id, catalog.hyperepochs.length + i]));
    const slots = new Map(schedule.slots.map((slot, i) => [slot, catalog.slots.length + i]));
    for (const { name, periodNs, lengthNs, monitorNs, epochs, isBackground: background } of schedule.hyperepochs) {
      catalog.hyperepochs.push({ schedule: schedule.id, name, periodNs, lengthNs, monitorNs, background, epochs });
    }
    for (const slot of schedule.slots) {
      const { kind, epochFrame, stream, plannedStartNs, budgetNs, monitorNs, deadlineNs } = slot;
      const hyperepoch = hyperepochs.get(slot.lane.hyperepochId) ?? 0;
      const epoch = catalog.hyperepochs[hyperepoch].epochs.findIndex(({ name }) => name === slot.epoch);
      catalog.slots.push({
        name: fullName(slot),
        kind,
        client: clients.indexOf(slot.client.name),
        hyperepoch,
        epoch: epoch < 0 ? undefined : epoch,
        epochFrame,
        core: slot.lane.core,
        stream,
        plannedStartNs,
        budgetNs,
        monitorNs,
        deadlineNs,
        parents: slot.parents.flatMap((parent) => slots.get(parent) ?? []),
      });
    }
  }
  const chains = chainsOf(schedules);
  if (chains.length > 0) catalog.chains = chains;
  const parameters = liveParametersOf(schedules.find(({ data }) => data)?.data?.live?.nodes).map(({ id }) => id);
  if (parameters.length > 0) catalog.parameters = parameters;
  const names = socsOf(schedules);
  if (names.length < 2) return catalog;
  const socOfClient = new Map(schedules.flatMap(userClients).map(({ name, soc }) => [name, names.indexOf(soc)]));
  const ofHyperepoch = schedules.flatMap((schedule) =>
    schedule.hyperepochs.map(({ id }) => membersOf(schedule, id).map((soc) => names.indexOf(soc))),
  );
  return { ...catalog, socs: { names, ofClient: [...socOfClient.values()], ofHyperepoch } };
}

/** The schedules of one master have the same chains, but may have other budgets. The longest plan stands for all. */
function chainsOf(schedules: readonly Schedule[]): Chain[] {
  const all = schedules.flatMap(({ chains }) => chains);
  return [...groupBy(all, ({ name }) => name).values()].map((same) =>
    same.reduce((a, b) => ((b.plannedNs ?? Number.MAX_VALUE) > (a.plannedNs ?? Number.MAX_VALUE) ? b : a)),
  );
}

/** Steps are numbered on through all chains. */
export function chainStepOf({ chains = [] }: Catalog, index: number): { chain: Chain; step: number } | undefined {
  let step = index;
  for (const chain of chains) {
    if (step < chain.steps.length) return { chain, step };
    step -= chain.steps.length;
  }
  return undefined;
}

/** Undefined where there is only one. */
export function socOfSlot({ socs, slots }: Catalog, slot: number): string | undefined {
  return socs?.names[socs.ofClient[slots[slot].client]];
}

export function isConsistent({ clients, hyperepochs, slots, logs, socs }: Catalog): boolean {
  const sound = ({ client, hyperepoch, epoch, parents }: CatalogSlot): boolean =>
    client < clients.length &&
    hyperepoch < hyperepochs.length &&
    (epoch === undefined || epoch < hyperepochs[hyperepoch].epochs.length) &&
    parents.every((parent) => parent < slots.length);
  if (socs && (socs.ofClient.length !== clients.length || socs.ofHyperepoch.length !== hyperepochs.length))
    return false;
  return slots.every(sound) && logs.every(({ hyperepoch }) => hyperepoch < hyperepochs.length);
}

/** Whether an event is of a known kind, runs forward in time, and points only at what the catalog has. */
export function fitsCatalog(event: EventView, catalog: Catalog): boolean {
  const { clients, hyperepochs, slots, logs, socs } = catalog;
  const { kind, subject, value } = event;
  if (subject < 0 || event.durationNs < 0) return false;
  if (kind === KIND.run) return subject < slots.length && value >= NONE && value < slots.length;
  if (kind === KIND.log) return subject < logs.length;
  if (kind === KIND.chain) return chainStepOf(catalog, subject) !== undefined;
  if (kind === KIND.parameter) return subject < (catalog.parameters?.length ?? 0);
  if (kind === KIND.clock) return subject < (socs?.names.length ?? 0);
  if (kind === KIND.gc || kind === KIND.absence) return subject < clients.length;
  if (kind === KIND.switch && !(value >= 0 && value < clients.length)) return false;
  return ((kind >= KIND.run && kind <= KIND.dropped) || kind === KIND.complete) && subject < hyperepochs.length;
}
