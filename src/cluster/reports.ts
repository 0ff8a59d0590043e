// What passes between a master's main thread and its gateway.
import type { Failure } from '../base/errors.js';
import type { GatewayFifoMemory } from '../master/pacer/gateway-fifo.js';
import type { Priority } from '../os/scheduling.js';
import type { ClusterStatus } from '../protocol/api.js';
import type { BoardShape } from '../protocol/board.js';
import type { Plan, SharedPlan } from '../protocol/plan.js';
import type { Crossing } from '../schedule/model.js';
import type { MasterState } from './messages.js';
import type { Access } from './nats/access.js';

export interface GatewaySetup {
  access: Access;
  discriminator: number;
  soc: string;
  session: number;
  socs: string[];
  /** A hash of them. */
  schedules: string;
  sharesHyperepochs: boolean;
  state: MasterState;
  origin: { sec: number; nsec: number };
  /** The clock of `-k`, with `--trust-clock`. */
  trustedClock?: string;
  priority: Priority;
  cores?: readonly number[];
  board: BoardShape;
  boardFd: number;
  gateway: NonNullable<Plan['gateway']>;
  gatewayFifo: GatewayFifoMemory;
  /** By hyperepoch. */
  shared: (SharedPlan | undefined)[];
  slots: number;
  data?: { fd: number; bytes: number; crossings: Crossing[]; bytesPerSecond: number[] };
}

export interface PeerReport {
  soc: string;
  session: number;
  isUp: boolean;
  state: MasterState;
  origin: { sec: number; nsec: number };
  /** Once it is known. At `atNs` since our start, the time since its start was `offsetNs` more. */
  clock?: { atNs: number; offsetNs: number; errorNs: number; roundTripNs: number; drift: number };
}

/** The main thread sends only its state. After one that `isOver`, the gateway ends. */
export type GatewayReport =
  | { type: 'connected'; server: string | undefined }
  | { type: 'closed' }
  | { type: 'failed'; failure: Failure }
  | { type: 'log'; level: 'info' | 'warn'; message: string }
  | { type: 'peers'; peers: PeerReport[]; server: string | undefined; messages: ClusterStatus['messages'] };
