// What a master needs of the masters of the other SoCs. `src/cluster` provides it.
import type { Logger } from 'pino';
import type { Failure } from '../base/errors.js';
import type { ClusterStatus } from '../protocol/api.js';
import type { EventBuilder } from '../trace/events.js';
import type { ScheduleSwitcher, Switcher } from './control/schedule-switcher.js';
import type { MasterOptions } from './options.js';
import type { GatewayFifoMemory } from './pacer/gateway-fifo.js';
import type { RunResources } from './resources.js';
import type { Assignment } from './viewers/parameter-store.js';

export interface ClusterSetup {
  options: MasterOptions;
  resources: RunResources;
  gatewayFifo: GatewayFifoMemory;
  log: Logger;
}

export interface ClusterOptions extends MasterOptions {
  /** Given with `soc`. */
  joinCluster?(setup: ClusterSetup): Promise<Cluster>;
}

/** What the others may ask of this master. */
export interface ClusterHost {
  switcher: ScheduleSwitcher;
  onChange(): void;
  stop(reason: string): void;
  fail(failure: Failure): void;
  trace(event: EventBuilder): void;
}

export interface Cluster {
  /** The SoCs that are not ready, for a message. */
  readonly awaited: string[];
  /** What to add to that message, where there is a choice of servers. */
  readonly meetingPlace: string;
  /** Returns what changes the schedule on all SoCs. */
  attach(host: ClusterHost): Switcher;
  setReady(hasClients: boolean): void;
  /** All SoCs have been ready at one time. */
  begin(): void;
  stop(reason: string): void;
  fail(failure: Failure): void;
  /** Changes live parameters on all SoCs. */
  assign(assignments: readonly Assignment[]): Promise<void>;
  status(): ClusterStatus;
  /** Resolves when the others have heard of the end. */
  close(): Promise<void>;
}
