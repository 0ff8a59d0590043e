import type { Chain } from './application/chains.js';
import type { LivePlan } from './application/live-plan.js';
import type { ProgramNode } from './application/program-nodes.js';

declare const brand: unique symbol;
export type ScheduleId = number & { readonly [brand]: 'ScheduleId' };
export type FenceId = string & { readonly [brand]: 'FenceId' };

export const MAX_CLIENTS = 256;
export const MAX_RUNNABLES = 100_000;
export const MAX_SCHEDULE_ID = 65_535;
export const ANY_CORE = -1;
/** A response time of so many periods stands for a frame that never gets its core. */
export const NEVER_ENDS_PERIODS = 100;

/** The instruction applies in frames whose number modulo `modulus` is `remainder`. */
export interface Guard {
  epochId: number;
  remainder: number;
  modulus: number;
}

export type Instruction = { line: number; guard?: Guard } & (
  | { op: 'wait'; fence: FenceId }
  | { op: 'signal'; fence: FenceId }
  | { op: 'call'; name: string; logId: number }
  | { op: 'streamWait'; engine: string; fence: FenceId; stream: string }
  | { op: 'submit'; engine: string; fence: FenceId; stream: string; name: string; logId: number }
  | { op: 'log'; edge: 'start' | 'end'; logId: number }
  | { op: 'period'; periodNs: number; logId: number }
  | { op: 'offset'; offsetNs: number }
  | { op: 'streamOffset'; offsetNs: number; stream: string }
);

export interface Lane {
  line: number;
  core: number;
  hyperepochId: number;
  instructions: Instruction[];
}

export interface Client {
  line: number;
  soc: string;
  name: string;
  logId: number;
  streams: { kind: string; name: string }[];
  lanes: Lane[];
}

export interface SyncEnd {
  client: string;
  engine: string;
  argument: string;
}

/** What stands above METADATA: all that is needed to run. */
export interface Program {
  version: string;
  id: ScheduleId;
  hyperepochs: { line: number; id: number; epochIds: number[] }[];
  syncs: { line: number; name: string; steps: number; signallers: SyncEnd[]; waiters: SyncEnd[] }[];
  fences: { line: number; id: FenceId; sync: string; step: number }[];
  dependencies: Map<number, number[]>;
  clients: Client[];
}

export interface Epoch {
  name: string;
  /** 0 where its frames run back to back. */
  periodNs: number;
  frames: number;
}

export interface Hyperepoch {
  id: number;
  name: string;
  periodNs: number;
  /** The planned length, where METADATA gives it. */
  lengthNs?: number;
  /** How long a frame can take where faster hyperepochs share its cores, and their names. */
  responseNs?: number;
  preemptedBy?: string[];
  /** Its first release comes this long after the schedule's start. */
  phaseNs?: number;
  isBackground?: boolean;
  monitorNs?: number;
  resources: string[];
  epochs: Epoch[];
}

export type RunnableKind = 'cpu' | 'submitter' | 'submittee';

/** One place where a runnable stands in a lane or on a stream. An epoch of three frames has three of each. */
export interface Slot {
  client: Client;
  lane: Lane;
  instruction: Instruction;
  kind: RunnableKind;
  /** Without the client's name. */
  name: string;
  logId?: number;
  epoch?: string;
  /** Which of its epoch's frames in one hyperepoch frame. */
  epochFrame: number;
  plannedStartNs?: number;
  budgetNs?: number;
  monitorNs?: number;
  /** From the release of the hyperepoch's frame. */
  deadlineNs?: number;
  stream?: string;
  resources: string[];
  /** The slots that it depends on. */
  parents: Slot[];
}

/** Where one connection is in an application's memory, in words. */
export interface ConnectionPlace {
  at: number;
  /** Where the master reads how many values it has lost. */
  lossesAt: number;
  /**
   * `sameFrame`: in one epoch, after its producer. `lastFrame`: in one epoch, and indirect. Between epochs a mailbox
   * gives the `latest`, and a queue the `oldest`.
   */
  gives: 'sameFrame' | 'lastFrame' | 'latest' | 'oldest';
  /** A mailbox hands its value out again; a queue does not. */
  repeats: boolean;
  depth: number;
  /** An older value is withheld, and counted there. */
  limit?: { maxAgeNs: number; staleAt: number };
}

/** An output with consumers on another SoC. One master takes its values from `uplink`, and the other repeats them. */
export interface Crossing {
  /** As `instance.port`. */
  output: string;
  from: string;
  to: string;
  /** Of the output's block, in words. */
  at: number;
  slots: number;
  /** These four are in bytes. */
  dataAt: number;
  timesAt: number;
  slotBytes: number;
  valueBytes: number;
  uplink: ConnectionPlace;
  connections: (ConnectionPlace & { input: string })[];
}

/** What becomes of a client that fails. */
export interface ClientPolicy {
  name: string;
  /** The run goes on without it. */
  optional?: boolean;
  /** A runnable that takes longer has hung. */
  timeoutNs?: number;
}

/**
 * The shared memory of an application's connections. It begins with a count of losses for each of them, and if any has
 * a greatest age, with a count of stale values for each after that.
 */
export interface DataPlan {
  bytes: number;
  /** Of the layout, so that a client can tell that it has the same. */
  hash: string;
  connections: { name: string; kind: 'queue' | 'mailbox'; maxAgeNs?: number }[];
  crossings?: Crossing[];
  clients?: ClientPolicy[];
  nodes?: ProgramNode[];
  live?: LivePlan;
}

export interface Schedule extends Omit<Program, 'hyperepochs'> {
  file: string;
  text: string;
  name: string;
  hyperepochs: Hyperepoch[];
  /** The clients that the compiler made, whose lanes the master runs. */
  generated: Set<Client>;
  /** The command of each client that is an unmodified program. */
  commands: Map<Client, string[]>;
  data?: DataPlan;
  chains: Chain[];
  slots: Slot[];
  /** What a LOG instruction's ID stands for. */
  logNames: Map<number, string>;
  warnings: string[];
}

export function applies(guard: Guard | undefined, frame: number): boolean {
  return guard === undefined || frame % guard.modulus === guard.remainder;
}

export function userClients(schedule: Schedule): Client[] {
  return schedule.clients.filter((client) => !schedule.generated.has(client));
}

export function fullName(slot: Slot): string {
  return `${slot.client.name}.${slot.name}`;
}

export function describeLane(client: Client, lane: Lane): string {
  return `${client.name} on ${lane.core === ANY_CORE ? 'any core' : `core ${lane.core}`}`;
}

export interface Placed {
  client: Client;
  lane: Lane;
  instruction: Instruction;
}

export function* allInstructions(clients: readonly Client[]): Generator<Placed> {
  for (const client of clients) {
    for (const lane of client.lanes) for (const instruction of lane.instructions) yield { client, lane, instruction };
  }
}

export function signalledFence(instruction: Instruction): FenceId | undefined {
  return instruction.op === 'signal' || instruction.op === 'submit' ? instruction.fence : undefined;
}

export function awaitedFence(instruction: Instruction): FenceId | undefined {
  return instruction.op === 'wait' || instruction.op === 'streamWait' ? instruction.fence : undefined;
}

/** Who signals each fence. */
export function signallersOf(clients: readonly Client[]): Map<FenceId, Placed> {
  const signallers = new Map<FenceId, Placed>();
  for (const placed of allInstructions(clients)) {
    const fence = signalledFence(placed.instruction);
    if (fence !== undefined && !signallers.has(fence)) signallers.set(fence, placed);
  }
  return signallers;
}
