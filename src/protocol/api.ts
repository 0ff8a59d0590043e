// The types of this folder that users see. They are apart, so that their declarations bring in no others.

export interface JoinOptions {
  /** Which master to join. Defaults to `STM_DISCRIMINATOR`; negative means none. */
  discriminator?: number;
  /** How long to wait for the master to appear. By default there is no limit. */
  timeoutMs?: number;
}

/** What a master is doing. Later releases may add keys. */
export interface Status {
  /** `waiting` is for clients, before any schedule can start. */
  state: 'waiting' | 'idle' | 'running' | 'ending';
  /** The ID of the running schedule. */
  schedule: number | null;
  /** The IDs of all loaded schedules. */
  schedules: number[];
  clients: { name: string; ready: boolean }[];
  /** Counted over the whole run. */
  hyperepochs: { schedule: number; name: string; frames: number; overruns: number; skipped: number }[];
}
