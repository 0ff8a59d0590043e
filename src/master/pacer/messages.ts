// What passes between the master's main thread and its time-triggered thread, the pacer.
import type { Priority } from '../../os/scheduling.js';
import type { Shortfall } from '../../protocol/control.js';
import type { Plan } from '../../protocol/plan.js';
import type { Totals } from '../../trace/format.js';
import type { MasterOptions } from '../options.js';
import type { GatewayFifoMemory } from './gateway-fifo.js';

/** Word offsets in the memory that the two threads share. */
export const SIGNALS = { commands: 0, heartbeat: 1, boosted: 2, droppedEvents: 3, ending: 4, words: 8 };

export type PacingRules = Pick<
  MasterOptions,
  'frames' | 'durationNs' | 'overrunPolicy' | 'timeoutNs' | 'blockingLogging' | 'firstCounters'
> & { inspectedClients?: number[] };

export interface PacerSetup {
  plan: Omit<Plan, 'clients'>;
  rules: PacingRules;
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

export type PacerReport =
  | { type: 'placed'; shortfalls: Shortfall[] }
  /** The last start, stop or rollover has taken effect. */
  | { type: 'settled' }
  | { type: 'malformed'; client: number; what: string }
  /** `board` is a copy from before the frames were called off, to tell who was holding things up. */
  | { type: 'ended'; completed: boolean; totals: Totals[]; fault?: PacerFault; board?: Int32Array };
