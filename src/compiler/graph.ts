import type { Cursor } from '../base/cursor.js';
import type { ConnectionPlace, DataPlan } from '../schedule/model.js';

/** What goes with each type of accelerator. */
export const ENGINES = [
  { type: 'GPU', streamType: 'CUDA_STREAM', kind: 'CUDA', mnemonic: 'CU' },
  { type: 'DLA', streamType: 'DLA_HANDLE', kind: 'DLA', mnemonic: 'DLA' },
  { type: 'VPU', streamType: 'PVA_STREAM', kind: 'VPU', mnemonic: 'VPU' },
] as const;

export const DEFAULT_SOC = 'default';
export const DEFAULT_PRIORITY = 10;

export interface Resource {
  /** `soc.name`, or `client.soc.name`. */
  id: string;
  name: string;
  type: string;
  kind: 'cpu' | 'engine' | 'stream' | 'mutex';
  soc: string;
  client?: string;
  core?: number;
  /** The engine that a stream feeds. */
  engine?: Resource;
  mostStreams?: number;
  at: Cursor;
}

export interface GraphClient {
  name: string;
  soc: string;
  resources: Resource[];
  /** For an unmodified program, whose runnables are time windows. */
  command?: string[];
}

export interface Runnable {
  /** `client.name`. */
  id: string;
  name: string;
  client: GraphClient;
  epoch: GraphEpoch;
  wcetNs: number;
  startTimeNs: number;
  deadlineNs?: number;
  monitorNs?: number;
  priority: number;
  /** It needs one of each list. The first is its CPU or its engine; a submitter's second is its stream. */
  requests: Resource[][];
  /** A submittee's include its submitter. */
  dependencies: Runnable[];
  submittee?: Runnable;
  submitter?: Runnable;
  /** The runnables that take turns in its slot, itself among them. */
  aliasSteps: Runnable[];
  at: Cursor;
}

export interface GraphEpoch {
  /** `hyperepoch.name`. */
  id: string;
  hyperepoch: GraphHyperepoch;
  /** Absent where its frames run back to back. */
  periodNs?: number;
  frames: number;
  runnables: Runnable[];
}

export interface GraphHyperepoch {
  name: string;
  periodNs: number;
  monitorNs?: number;
  /** Others may have its CPUs too. */
  sharesCores: boolean;
  isBackground: boolean;
  resources: Set<Resource>;
  epochs: GraphEpoch[];
  /** Where its framesync work is placed, if the graph says. */
  framesyncCpu?: Resource;
  at: Cursor;
}

/** The nodes of an application. A connection has a `manner` unless it gives the same frame's value. */
export interface Outline {
  nodes: { name: string; type: string; client: string; epoch: string }[];
  connections: { from: string; to: string; ports: string; manner?: string }[];
}

export type Hop = Pick<ConnectionPlace, 'gives' | 'repeats'>;

export interface GraphChain {
  name: string;
  withinNs?: number;
  /** Instances, each with its connections from the one before. */
  steps: { name: string; client: string; hops: Hop[] }[];
}

export interface Graph {
  file: string;
  name: string;
  id: number;
  hyperepochs: GraphHyperepoch[];
  clients: GraphClient[];
  /** Planned between a runnable and one on another SoC that depends on it. */
  linkLatencyNs?: number;
  warnings: string[];
  /** Where it comes from an application. */
  outline?: Outline;
  data?: DataPlan;
  chains?: GraphChain[];
  /** The hyperepochs that are released half a period after the others, by name. */
  offBeat?: string[];
}

/** How many frames of the epoch run each second. */
export function rateOf({ frames, hyperepoch }: GraphEpoch): number {
  return (1e9 * frames) / hyperepoch.periodNs;
}

export function runnablesOf(graph: Graph): Runnable[] {
  return graph.hyperepochs.flatMap(({ epochs }) => epochs.flatMap(({ runnables }) => runnables));
}

/** The keys of a graph file. schedules/graph.schema.json has the same ones. */
export const KEYS = {
  graph: ['Identifier', 'Resources', 'SOC', 'LinkLatency', 'Hyperepochs', 'Clients'],
  soc: ['Resources'],
  hyperepoch: ['Period', 'Resources', 'Epochs', 'Identifier', 'SharesCores', 'Background', 'Monitor'],
  epoch: ['Period', 'Frames', 'AliasGroups'],
  aliasGroup: ['Steps'],
  client: ['SOC', 'Resources', 'Epochs', 'Command'],
  clientEpoch: ['Runnables', 'AliasGroups'],
  runnable: [
    'WCET',
    'Resources',
    'Dependencies',
    'Submits',
    'StartTime',
    'Deadline',
    'Priority',
    'EndMonitorThreshold',
  ],
} as const;

/** Reports a name that a schedule file could not hold. Only a runnable's name may have dots. */
export function checkName(at: Cursor, what: string): void {
  const forbidden = (what === 'runnable' ? /[\s\p{Cc}(),;]/u : /[\s\p{Cc}(),;{}[\]:%.]/u).exec(at.name);
  if (forbidden)
    at.report(
      `the name of ${what} ${JSON.stringify(at.name)} may not hold ${forbidden[0] === '\n' ? 'a line break' : JSON.stringify(forbidden[0])}`,
    );
  else if (at.name === '') at.report(`a ${what} needs a name`);
}
