// The types of this folder that users see. They are apart, so that their declarations bring in no others.

export interface JoinOptions {
  /** Which master to join. Defaults to `STM_DISCRIMINATOR`; negative means none. */
  discriminator?: number;
  /** How long to wait for the master to appear. By default there is no limit. */
  timeoutMs?: number;
}

/** The master of another SoC. The figures of its clock are absent until they are known. */
export interface PeerStatus {
  soc: string;
  /** `waiting` is for its clients, or for a third SoC. */
  state: 'absent' | 'waiting' | 'ready' | 'lost' | 'ended';
  /** How far its CLOCK_MONOTONIC is ahead of this one's, and by how much that may be wrong. */
  offsetNs?: number;
  errorNs?: number;
  driftPpm?: number;
  /** The quickest of late. */
  roundTripNs?: number;
}

/** Of a master with `--nats`. */
export interface ClusterStatus {
  soc: string;
  peers: PeerStatus[];
  /** `bad` ones were received, and dropped. */
  messages: { sent: number; received: number; bad: number };
}

/** What a master is doing. Later releases may add keys. */
export interface Status extends Partial<ClusterStatus> {
  /** `waiting` is for clients, before any schedule can start. */
  state: 'waiting' | 'idle' | 'running' | 'ending';
  /** The ID of the running schedule. */
  schedule: number | null;
  /** The IDs of all loaded schedules. */
  schedules: number[];
  clients: { name: string; ready: boolean; optional?: boolean }[];
  /** Counted over the whole run. */
  hyperepochs: { schedule: number; name: string; frames: number; overruns: number; skipped: number }[];
}

/** What a runnable is told. The object is used again for every call, so copy what must be kept. */
export interface RunnableInfo {
  readonly scheduleId: number;
  /** The number of this frame of the runnable's epoch, from 0 at each start of the schedule. Skipped frames have none. */
  readonly epochIterations: number;
  /** The hyperepoch's name. */
  readonly hyperepoch: string;
  /** The planned start of this frame of the runnable's epoch, in nanoseconds since the schedule started. */
  releaseNs(): number;
  /** Reads the clock: nanoseconds since the planned release of the hyperepoch's frame. */
  sinceReleaseNs(): number;
}

/** What a node's pass is told. */
export interface PassInfo extends RunnableInfo {
  /** The planned start of this frame, in nanoseconds since 1970. A replay gives the recorded one, and a simulation counts from 0. */
  timeOfDayNs(): bigint;
}
