// The live parameters of a simulation, in the same tables as those of a real run.
import type { Declarations, Instance } from '../application/declarations.js';
import { livePlanOf } from '../application/live/plan.js';
import { badParameter } from '../base/errors.js';
import type { Surroundings } from '../instances/create.js';
import type { FrameLogger } from '../instances/frame-logger.js';
import { Tuner } from '../instances/live-taps.js';
import { ParameterStore } from '../master/viewers/parameter-store.js';
import type { ParameterChange } from '../schedule/application/live-plan.js';

export interface TimedChanges {
  atNs: number;
  changes: ParameterChange[];
}

/** From values by instance and key. `place` begins the message. */
export function changesOf(parameters: unknown, place: string): ParameterChange[] {
  const isMap = (value: unknown): value is object => typeof value === 'object' && value !== null;
  if (!isMap(parameters) || !Object.values(parameters).every(isMap))
    throw badParameter(`${place} needs values by instance, such as { pid: { gain: 2 } }`);
  return Object.entries(parameters).flatMap(([instance, own]) =>
    Object.entries(own).map(([key, value]) => ({ instance, key, value })),
  );
}

export class SimulatedParameters {
  readonly store: ParameterStore;
  private readonly memory: ArrayBuffer;

  /** @param instances Those that are created, which may replace the application's. */
  constructor(declarations: Declarations, instances: readonly Instance[]) {
    const plan = livePlanOf({ ...declarations, instances: [...instances], ports: [] }, () => undefined);
    this.memory = new ArrayBuffer(plan.bytes);
    this.store = new ParameterStore(plan.nodes, this.memory);
  }

  tunerFor({ name }: Instance, logger: FrameLogger | undefined): Surroundings['tune'] {
    const node = this.store.nodes.find((each) => each.name === name);
    const table = node?.table;
    return table && ((parameters) => new Tuner(this.memory, table, node, parameters, logger));
  }
}
