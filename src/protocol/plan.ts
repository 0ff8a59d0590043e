// Schedules as the interpreter takes them: plain data that crosses sockets and threads, with every name made an offset.
import { groupBy, largest, unique } from '../base/collections.js';
import { ANY_CORE } from '../schedule/model.js';
import type { BoardShape } from './board.js';

export const OP = {
  /** Wait for the release and for the frame to be opened, and enter it unless it was called off. */
  gate: 0,
  until: 1,
  wait: 2,
  signal: 3,
  log: 4,
  /** Call a CPU runnable or a submitter. */
  call: 5,
  /** Take a ticket for a stream operation. The stream's lane then does `awaitTicket`, the operation, and `pass`. */
  issue: 6,
  awaitTicket: 7,
  jobs: 8,
  pass: 9,
};

export interface StepPlan {
  op: number;
  remainder?: number;
  modulus?: number;
  /** The block of the fence or stream. */
  at?: number;
  /** Where a waiter leaves its doorbell. Absent where the master need not be woken. */
  site?: number;
  sites?: number;
  /** Where a fence keeps its state for each of the last frames, if it does. */
  history?: number;
  /** The core of the fence's signaller. */
  peerCore?: number;
  /** The index of the slot, or of the log, in the catalog. */
  subject?: number;
  isEnd?: boolean;
  /** `until`'s offset, or the planned start of a slot. */
  offsetNs?: number;
  name?: string;
  stream?: string;
  epochFrames?: number;
  epochFrame?: number;
  /** When that frame of the epoch is planned to begin. */
  epochOffsetNs?: number;
  /** Ties together the steps of one stream operation. */
  operation?: number;
  /**
   * On the `issue` of a wait that a CUDA host function could never come out of. `inLane`: the lane can wait in its place.
   * `circular`: it cannot, since what is awaited follows from a later step of the lane.
   */
  streamWait?: 'inLane' | 'circular';
}

export interface LanePlan {
  core: number;
  statusAt: number;
  steps: StepPlan[];
}

/** The lanes of one client, or of the master, in one hyperepoch. Each lane is followed by those of its streams. */
export interface DomainPlan {
  /** The index in the catalog. The NVS domain ID is one more. */
  hyperepoch: number;
  scheduleId: number;
  /** Its number in the schedule's file. */
  hyperepochId: number;
  name: string;
  periodNs: number;
  /** Only where it shares a core: by how many levels its priority lies below the highest. */
  rank?: number;
  isBackground?: boolean;
  frameAt: number;
  lanes: LanePlan[];
}

/** A fence from one SoC to others. Every master lists those of a hyperepoch in the same order. */
export interface CrossingFence {
  from: string;
  to: string[];
  at: number;
  sites: number;
  history?: number;
  /** It counts only once this output's value has arrived. */
  output?: string;
}

/** Of a hyperepoch that this SoC shares with others. */
export interface SharedPlan {
  /** The first is the leader. */
  socs: string[];
  leads: boolean;
  fences: CrossingFence[];
  /** The status blocks of the lanes of this SoC's clients. */
  statuses: number[];
}

export interface HyperepochPlan {
  master: DomainPlan;
  clients: number[];
  /** Those of them whose runnables are the time windows of a program. */
  windowClients: number[];
  /** The blocks of its streams. */
  streams: number[];
  latestOffsetNs: number;
  /** The most frames that are queued beyond the open one. */
  framesAhead: number;
  /** The master has work to do inside each frame, so no client may open one. */
  needsMaster: boolean;
  /** Its first release comes this long after the schedule's start. */
  phaseNs: number;
  /** It is in the background of others, and runs for as long as they do. */
  followsOthers: boolean;
  /** Its schedule has chains, which need to know when it has had its last frame. */
  tracesEnd: boolean;
  shared?: SharedPlan;
}

export interface ClientPlan {
  name: string;
  /** Those of its work in the foreground. */
  cores: number[];
  /** It has a doorbell for each thread that it may have, from this one on, and then one for each of its streams. */
  firstBell: number;
  /** How many other clients run on one of those cores, once they are folded onto the machine's. */
  neighbours: number;
  traceBytes: number;
  streams: string[];
  domains: DomainPlan[];
  /** Only of a client that is on another SoC, and so has no domains here. */
  remoteSoc?: string;
}

export interface Plan {
  board: BoardShape;
  hyperepochs: HyperepochPlan[];
  clients: ClientPlan[];
  masterTraceBytes: number;
  /** The thread that talks to other SoCs. It leaves its doorbell for good at the `sites` of the fences that go there. */
  gateway?: { bell: number; sites: number[] };
}

/** What one thread of a client runs. */
export interface ThreadPlan {
  cores: number[];
  bell: number;
  neighbours: number;
  domains: DomainPlan[];
}

/** The status blocks of their lanes. */
export function statusesOf(domains: readonly DomainPlan[]): number[] {
  return domains.flatMap(({ lanes }) => lanes.map(({ statusAt }) => statusAt));
}

/** The blocks of their streams. */
export function streamsOf(domains: readonly DomainPlan[]): number[] {
  const steps = domains.flatMap(({ lanes }) => lanes.flatMap((lane) => lane.steps));
  return unique(steps.flatMap(({ op, at }) => (op === OP.pass && at ? [at] : [])));
}

export function isAllBackground(domains: readonly DomainPlan[]): boolean {
  return domains.length > 0 && domains.every(({ isBackground }) => isBackground);
}

/** A thread in several hyperepochs has the priority of the most urgent one that shares a core. */
export function rankOf(domains: readonly DomainPlan[]): number {
  const ranks = domains.flatMap(({ rank }) => rank ?? []);
  return ranks.length > 0 ? Math.min(...ranks) : 0;
}

/** With `threadForEachCore`, hyperepochs that meet on a core have a thread each there, so that they can preempt. */
export function splitIntoThreads(
  { cores, firstBell, neighbours, domains }: ClientPlan,
  threadForEachCore: boolean,
): ThreadPlan[] {
  if (!threadForEachCore || domains.length === 0) return [{ cores, bell: firstBell, neighbours, domains }];
  const used = unique(domains.flatMap(({ lanes }) => lanes.map(({ core }) => core))).sort((a, b) => a - b);
  const threads = used.flatMap((core) => {
    const own = domains
      .map((domain) => ({ ...domain, lanes: domain.lanes.filter((lane) => lane.core === core) }))
      .filter(({ lanes }) => lanes.length > 0);
    const apart = (domain: DomainPlan): boolean => core !== ANY_CORE || domain.isBackground === true;
    const bySchedule = [...groupBy(own.filter(apart), ({ scheduleId }) => scheduleId).values()].map((same) =>
      same.sort((a, b) => a.periodNs - b.periodNs),
    );
    const parts = Array.from({ length: largest(bySchedule.map(({ length }) => length)) }, (_, i) =>
      bySchedule.flatMap((same) => same[i] ?? []),
    );
    return [own.filter((domain) => !apart(domain)), ...parts].flatMap((part) =>
      part.length > 0 ? { cores: [core], neighbours, domains: part } : [],
    );
  });
  return threads.map((thread, i) => ({ ...thread, bell: firstBell + i }));
}
