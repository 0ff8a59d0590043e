import type { Logger } from 'pino';
import type { Failure } from '../base/errors.js';
import { type Priority, SCHED_FIFO, SCHED_RR } from '../os/scheduling.js';
import type { RecordingRequest } from '../protocol/control.js';
import type { ClientPolicy, Schedule } from '../schedule/model.js';
import type { KeepAwakeMethod } from '../trace/format.js';
import type { Summary } from '../trace/summary.js';
import type { OverrunPolicy } from './pacer/policy.js';

/** Takes down the values of an application. */
export interface Recording {
  readonly file: string;
  /** The last step before clients are let in, so that a master that is refused overwrites nothing. */
  open(log: Pick<Logger, 'warn'>): Promise<void>;
  /** Resolves if the run is to fail. */
  readonly failure: Promise<Failure>;
  requestFor(client: string): { fd: number; request: RecordingRequest } | undefined;
  /** For a client that can no longer write: the frames that it was in are not to hold up a replay. */
  noteLoss(client: string, hasThrown: boolean): void;
  close(): Promise<Summary['recording']>;
}

export interface MasterOptions {
  schedules: Schedule[];
  /** This master's, where the other SoCs have masters of their own. */
  soc?: string;
  /** `free` takes one that no other master has. */
  discriminator: number | 'free';
  group?: number;
  managerName?: string;
  frames?: number;
  durationNs?: number;
  overrunPolicy: OverrunPolicy;
  onClientLoss: 'fail' | 'wait';
  /** Whoever has started the clients starts a lost one again, so one that runs into `timeoutNs` is merely lost. */
  restarts?: boolean;
  clients?: ReadonlyMap<string, ClientPolicy>;
  /** Absent: no limit. */
  timeoutNs?: number;
  /** Clients that a debugger may pause. Their hyperepochs have no timeout. */
  inspected?: string[];
  traceFile?: string;
  recording?: Recording;
  traceWritesPerSecond: number;
  blockingLogging: boolean;
  logFolder?: string;
  clock: string;
  core?: number;
  pin: boolean;
  /** STM's scale: 0 is the highest, 98 the lowest. */
  threadPriority: number;
  lockMemory: boolean;
  spinNs?: number;
  keepAwake?: KeepAwakeMethod | 'auto';
  allowUnregistered: boolean;
  strict: boolean;
  /** Where tokens and frame numbers begin, so that their wrap-arounds can be reached without waiting for weeks. */
  firstCounters?: { token: number; frame: number };
}

export function masterPriority(threadPriority: number): Priority {
  return { policy: SCHED_FIFO, level: 99 - threadPriority };
}

/** Just below the master. At the lowest level there is no below, so clients take turns with it in time slices. */
export function clientPriority(threadPriority: number): Priority {
  const level = masterPriority(threadPriority).level - 1;
  return level > 0 ? { policy: SCHED_FIFO, level } : { policy: SCHED_RR, level: 1 };
}
