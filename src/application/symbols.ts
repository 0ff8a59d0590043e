// How the commands and the simulator talk to an `Application`. The symbols are shared, since they may be of another copy
// of this package than the one that the user's module imports.
import type { GraphChain, Outline } from '../compiler/graph.js';
import type { DataPlan } from '../schedule/model.js';
import type { Declarations, Port } from './declarations.js';
import type { Setting } from './settings.js';

export const PLAN: unique symbol = Symbol.for('stm-runtime.application.plan');
export const RUN: unique symbol = Symbol.for('stm-runtime.application.run');
export const DECLARE: unique symbol = Symbol.for('stm-runtime.application.declare');
export const TYPES: unique symbol = Symbol.for('stm-runtime.application.types');
export const PORTS: unique symbol = Symbol.for('stm-runtime.application.ports');

export interface ApplicationPlan {
  graph: string;
  data: DataPlan;
  outline: Outline;
  chains?: GraphChain[];
  warnings: string[];
  /** The hyperepochs that are released half a period after the others. */
  offBeat?: string[];
}

export interface Declared {
  [PLAN](settings?: readonly Setting[]): ApplicationPlan;
  [DECLARE](settings?: readonly Setting[]): Declarations;
  /** Unchecked, so that parameters which are given only for a run may be missing. */
  [TYPES](): Declarations;
  [PORTS](): Map<unknown, Port>;
}
