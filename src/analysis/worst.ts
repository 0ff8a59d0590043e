// Keeps the longest frames of each hyperepoch whole, with what else was going on around them.
import type { Catalog } from '../trace/catalog.js';
import type { Run, WholeFrame } from '../trace/frames.js';

const FRAMES_KEPT = 5;
const RECENT_RUNS = 4096;
const RECENT_COLLECTIONS = 256;

export interface Collection {
  client: number;
  startNs: number;
  endNs: number;
}

export interface KeptFrame extends WholeFrame {
  /** Runs of other frames and hyperepochs that overlap it. */
  neighbours: Run[];
  collections: Collection[];
}

export class WorstFrames {
  /** For each hyperepoch, the longest first. */
  readonly kept: KeptFrame[][];
  private readonly recentRuns: Run[] = [];
  private readonly recentCollections: Collection[] = [];
  private runs = 0;

  constructor(private readonly catalog: Catalog) {
    this.kept = catalog.hyperepochs.map(() => []);
  }

  /** A long run is traced after the frames of a faster hyperepoch that it overlaps. */
  addRun(run: Run): void {
    const own = this.catalog.slots[run.slot].hyperepoch;
    for (let i = 0; i < this.kept.length; i++)
      if (i !== own) for (const frame of this.kept[i]) if (overlaps(run, frame)) frame.neighbours.push(run);
    this.recentRuns[this.runs++ % RECENT_RUNS] = run;
  }

  /** A collection may be traced before its frame or after it. */
  addCollection(collection: Collection): void {
    if (this.recentCollections.push(collection) > RECENT_COLLECTIONS) this.recentCollections.shift();
    for (const frame of this.kept.flat()) if (overlaps(collection, frame)) frame.collections.push(collection);
  }

  addFrame(frame: WholeFrame): void {
    const kept = this.kept[frame.hyperepoch];
    if (kept.length === FRAMES_KEPT && frame.durationNs <= kept[FRAMES_KEPT - 1].durationNs) return;
    const own = new Set(frame.runs);
    const neighbours = this.recentRuns.filter((run) => overlaps(run, frame) && !own.has(run));
    kept.push({
      ...frame,
      neighbours,
      collections: this.recentCollections.filter((collection) => overlaps(collection, frame)),
    });
    kept.sort((a, b) => b.durationNs - a.durationNs).splice(FRAMES_KEPT);
  }
}

function overlaps({ startNs, endNs }: Pick<Run, 'startNs' | 'endNs'>, { releaseNs, durationNs }: WholeFrame): boolean {
  return endNs > releaseNs && startNs < releaseNs + durationNs;
}
