// What is said on the control socket, as lines of JSON; flat has the form that the C library reads.
// Nothing on the frame path uses it.

import type { Failure } from '../base/errors.js';
import type { Priority } from '../os/scheduling.js';
import type { LiveNode, LivePlan, ParameterChange } from '../schedule/application/live-plan.js';
import type { ProgramNode } from '../schedule/application/program-nodes.js';
import type { DataPlan } from '../schedule/model.js';
import type { ChainSummary } from '../trace/chain-tallies.js';
import type { Absence, HyperepochSummary, RunnableSummary } from '../trace/summary.js';
import type { Status } from './api.js';
import type { BoardShape } from './board.js';
import type { ClientPlan } from './plan.js';

/** Covers these messages, their flat form, and the layout of shared memory. */
export const PROTOCOL = 7;

/** `stm ctl` is the manager under this name, whatever `-N` says. */
export const ANY_MANAGER = '*';

export interface Hello {
  type: 'hello';
  protocol: number;
  role: 'client' | 'manager' | 'observer';
  name: string;
  threads?: boolean;
  /** The caller is the C library, and is answered in the flat form. */
  flat?: boolean;
}

export interface ClientSettings {
  pin: boolean;
  /** The highest that a thread has. */
  priority?: Priority;
  lockMemory: boolean;
  /** Absent: follow the measured wake-up delay. */
  spinNs?: number;
  /** The master keeps the cores out of their idle states. */
  coresStayAwake?: boolean;
  blockingLogging: boolean;
}

export interface RecordingRequest {
  /** As `instance.port`. */
  outputs: string[];
  /** Times are counted from here. */
  origin: { sec: number; nsec: number };
  /** Wait for room, and drop nothing. */
  blocks: boolean;
}

/**
 * Comes with descriptors: the board, the client's channels, an application's memory and its live memory if there is
 * one, and the client's frame log if that is recorded.
 */
export interface ClientWelcome {
  type: 'welcome';
  client: number;
  board: BoardShape;
  plan: ClientPlan;
  settings: ClientSettings;
  dataHash?: string;
  /** For a program: those of this client. */
  nodes?: ProgramNode[];
  /** Those of this client, with their parameters as they are now. */
  liveNodes?: LiveNode[];
  /** The client's, if other SoCs have masters of their own. */
  soc?: string;
  recording?: RecordingRequest;
  /** Releases are absolute times, so both must read the same clock. */
  sentAt: { sec: number; nsec: number };
}

/** Something that the machine would not grant. The master reports each kind once. */
export interface Shortfall {
  kind: 'priority' | 'cores' | 'memlock' | 'awake';
  message: string;
}

export interface Readiness {
  /** A message for each runnable that is in a schedule but was not registered. */
  missing: string[];
  shortfalls: Shortfall[];
  warnings?: string[];
  /** It runs the nodes of an application, or says that it only stands in for them. */
  mindsPorts?: boolean;
}

/** What the C library says in place of `missing`. The master works that out. */
export interface Registered {
  runnables: string[];
  submitters: string[];
  cudaSubmitters: string[];
  cudaStreams: string[];
  /** Those of `cudaStreams` that came without `cudaLaunchHostFunc`. */
  bareStreams: string[];
}

export type FromClient =
  | ({ type: 'ready' } & Readiness)
  | ({ type: 'registered'; shortfalls: Shortfall[]; mindsPorts?: boolean } & Registered)
  | { type: 'fault'; message: string }
  | { type: 'exitScheduler' }
  | { type: 'leave' };

export type ManagerRequest =
  | { op: 'start'; schedule: number }
  | { op: 'stop'; schedule: number }
  | { op: 'rollover'; from: number; to: number }
  | { op: 'status' }
  | { op: 'figures' }
  | { op: 'exit' };

/** An observer of this name is given the clients' rings. */
export const RING_WATCHER = 'rings';

/** Comes with a read-only descriptor for each of `clients`. */
export interface ObserverWelcome {
  type: 'welcome';
  clients: { name: string; channels: number; traceBytes: number }[];
  roll: string;
}

/** An observer of this name watches and tunes the application. */
export const VIEWER = 'viewer';

/** Comes with read-only descriptors: the application's memory, and its live memory. */
export interface ViewerWelcome {
  type: 'welcome';
  plan: LivePlan;
  data: Pick<DataPlan, 'bytes' | 'connections'>;
  /** The master's, if other SoCs have masters of their own. */
  soc?: string;
}

/** There is nothing to see in this run. The viewer may stay, to hear of its end. */
export interface EmptyWelcome {
  type: 'welcome';
  lack: string;
}

/** Each is answered with the values of all live parameters, by `instance.key`. `watch` replaces the viewer's last one. */
export type ViewerRequest =
  { op: 'watch'; outputs: string[] } | { op: 'set'; changes: ParameterChange[] } | { op: 'parameters' };

export interface LiveFigures {
  status: Status;
  hyperepochs: HyperepochSummary[];
  slowest: RunnableSummary[];
  chains: ChainSummary[];
  /** The last few. */
  absences: Absence[];
  /** Changes when a client comes or goes. */
  roll: string;
}

export interface Reply<T> {
  type: 'reply';
  id: number;
  failure?: Failure;
  result?: T;
}

export interface Refused {
  type: 'refused';
  failure: Failure;
}

export interface End {
  type: 'end';
  failure?: Failure;
}
