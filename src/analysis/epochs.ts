// An epoch has no events of its own: its frames are told from the runs of its runnables.
import type { Catalog } from '../trace/catalog.js';
import { type Distribution, Samples } from '../trace/distribution.js';
import type { WholeFrame } from '../trace/frames.js';
import type { HyperepochSummary } from '../trace/summary.js';

export interface EpochSummary {
  schedule: number;
  name: string;
  hyperepoch: string;
  /** The hyperepoch's period over the number of frames, where they run back to back. */
  periodNs: number;
  /** How many of its frames are planned each second. Less than its period suggests if they do not fill the hyperepoch's. */
  rateHz: number;
  frames: number;
  overruns: number;
  skipped: number;
  releaseLatencyNs: Distribution;
  durationNs: Distribution;
}

export class EpochTallies {
  private readonly tallies;

  constructor(private readonly catalog: Catalog) {
    this.tallies = catalog.hyperepochs.map(({ epochs }) =>
      epochs.map(() => ({ overruns: 0, latency: new Samples(), duration: new Samples() })),
    );
  }

  add({ hyperepoch, releaseNs, runs }: WholeFrame): void {
    const { epochs, periodNs: wholePeriodNs, background } = this.catalog.hyperepochs[hyperepoch];
    const spans: ({ startNs: number; endNs: number } | undefined)[][] = epochs.map(() => []);
    for (const { slot, startNs, endNs } of runs) {
      const { epoch, epochFrame } = this.catalog.slots[slot];
      if (epoch === undefined || epochFrame >= Math.min(epochs[epoch].frames, this.catalog.slots.length)) continue;
      const span = spans[epoch][epochFrame] ?? { startNs, endNs };
      span.startNs = Math.min(span.startNs, startNs);
      span.endNs = Math.max(span.endNs, endNs);
      spans[epoch][epochFrame] = span;
    }
    for (const [epoch, frames] of spans.entries()) {
      const { periodNs } = epochs[epoch];
      const tally = this.tallies[hyperepoch][epoch];
      for (const [i, span] of frames.entries()) {
        if (!span) continue;
        const beginNs = periodNs > 0 ? releaseNs + i * periodNs : (frames[i - 1]?.endNs ?? releaseNs);
        tally.latency.add(span.startNs - beginNs);
        tally.duration.add(span.endNs - beginNs);
        if (!background && span.endNs > (periodNs > 0 ? beginNs + periodNs : releaseNs + wholePeriodNs))
          tally.overruns++;
      }
    }
  }

  toSummaries(hyperepochs: readonly HyperepochSummary[]): EpochSummary[] {
    return hyperepochs.flatMap(({ schedule, name: hyperepoch, periodNs: wholePeriodNs, skipped }, h) =>
      this.catalog.hyperepochs[h].epochs.map(({ name, periodNs, frames }, e) => {
        const { overruns, latency, duration } = this.tallies[h][e];
        return {
          schedule,
          name,
          hyperepoch,
          periodNs: periodNs || Math.round(wholePeriodNs / frames),
          rateHz: (1e9 * frames) / wholePeriodNs,
          frames: duration.count,
          overruns,
          skipped: skipped * frames,
          releaseLatencyNs: latency.toDistribution(),
          durationNs: duration.toDistribution(),
        };
      }),
    );
  }
}
