// What the script of a page is given. Times are nanoseconds; in a frame they count from its release.

/** Name, track, client, planned start and budget. The last two are -1 where there is no plan. */
export type PageSlot = [name: string, track: number, client: number, startNs: number, budgetNs: number];
export type PageRun = [slot: number, startNs: number, durationNs: number, waitedNs: number, isInChain: 0 | 1];

export interface PageFrame {
  title: string;
  hyperepoch: number;
  runs: PageRun[];
}

export interface PageHyperepoch {
  name: string;
  periodNs: number;
  slots: number[];
  /** At `PageData.percentiles`; null beyond what its number of frames can show. */
  latencyNs: (number | null)[];
  framesEachPoint: number;
  longestNs: number[];
  overruns: number[];
}

export interface PageData {
  clients: string[];
  tracks: string[];
  slots: PageSlot[];
  /** As 1 / (1 - share), so that 100 is the 99th. */
  percentiles: number[];
  hyperepochs: PageHyperepoch[];
  frames: PageFrame[];
}
