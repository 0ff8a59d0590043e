// What passes between the master's main thread and its time-triggered thread, the pacer.
import type { Priority } from '../../os/scheduling.js';
import type { Shortfall } from '../../protocol/control.js';
import type { DomainPlan, Plan } from '../../protocol/plan.js';
import type { Totals } from '../../trace/format.js';
import type { MasterOptions } from '../options.js';
import type { GatewayFifoMemory } from './gateway-fifo.js';

/** Word offsets in the memory that the two threads share. */
export const SIGNALS = { commands: 0, heartbeat: 1, boosted: 2, droppedEvents: 3, ending: 4, words: 8 };

export type PacingRules = Pick<
  MasterOptions,
  'frames' | 'durationNs' | 'overrunPolicy' | 'timeoutNs' | 'blockingLogging' | 'firstCounters'
> & { inspectedClients?: number[] };

/** Of a client that is optional, or has a timeout. */
export interface ClientRules {
  client: number;
  isOptional: boolean;
  /** The pacer wakes in every second frame to look after it. Otherwise it does so whenever it is awake. */
  isPrompt: boolean;
  timeoutNs: number | undefined;
  /** Only of an optional one. */
  domains: DomainPlan[];
  /** The status blocks of its lanes, and of those of the other clients on its cores. */
  statuses: number[];
  rivals: number[];
}

export interface PacerSetup {
  plan: Omit<Plan, 'clients'>;
  rules: PacingRules;
  clients: ClientRules[];
  boardFd: number;
  signals: Int32Array;
  traceMemory: Uint8Array;
  gatewayFifo?: GatewayFifoMemory;
  cores?: number[];
  priority: Priority;
  mainThread: number;
}

export interface Attachment {
  client: number;
  /** Tells this process from the client's earlier ones. */
  life: number;
  /** The pacer closes it. */
  fd: number;
  traceBytes: number;
  threads: { bell: number; parts: { hyperepoch: number; statusAt: number }[] }[];
}

/** What the masters of several SoCs have agreed on for a start or a rollover, on this one's clock. */
export interface Agreed {
  number: number;
  release: { sec: number; nsec: number };
  endsAt?: { sec: number; nsec: number };
  frames?: number;
}

/** Hyperepochs are given by their index in the catalog. */
export type PacerCommand =
  | ({ type: 'attach' } & Attachment)
  | { type: 'detach'; client: number }
  | { type: 'start'; hyperepochs: number[]; agreed?: Agreed }
  | { type: 'stop' }
  | { type: 'rollover'; pairs: [from: number, to: number][]; agreed?: Agreed }
  | { type: 'end'; abort: boolean };

export type PacerFault =
  | { kind: 'timeout'; hyperepoch: number; frame: number; clients: number[] }
  | { kind: 'overrun'; hyperepoch: number; frame: number; tookNs: number };

/** What the pacer finds a client to be. A `silent` one is in no runnable: it is stopped, or busy in other code. */
export type Finding = 'well' | 'dead' | 'inRunnable' | 'silent';

export type PacerReport =
  | { type: 'placed'; shortfalls: Shortfall[] }
  /** The last start, stop or rollover has taken effect. */
  | { type: 'settled' }
  | { type: 'malformed'; client: number; what: string }
  /** A dead one has been detached. One that hangs is left to the main thread, which must stop it first. */
  | { type: 'found'; client: number; life: number; finding: Exclude<Finding, 'well'>; mayBeStarved: boolean }
  /** `board` is a copy from before the frames were called off, to tell who was holding things up. */
  | { type: 'ended'; completed: boolean; totals: Totals[]; fault?: PacerFault; board?: Int32Array };
