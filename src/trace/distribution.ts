import type { Histogram } from 'hdr-histogram-js';
// The package's index unpacks WebAssembly that we do not use, for a tenth of a master's start-up. So its version is pinned.
import { constructorFromBucketSize } from 'hdr-histogram-js/dist/JsHistogramFactory.js';

const SIGNIFICANT_DIGITS = 3;

/** In nanoseconds. Percentiles are good to three significant digits; the rest is exact. */
export interface Distribution {
  count: number;
  min: number;
  mean: number;
  p50: number;
  p99: number;
  p999: number;
  max: number;
  deviation: number;
}

/** A packed histogram is slower, but takes memory only for the values that occur. */
export function newHistogram(packed: boolean): Histogram {
  const histogram = new (constructorFromBucketSize(packed ? 'packed' : 64))(1, 2, SIGNIFICANT_DIGITS);
  histogram.autoResize = true;
  return histogram;
}

/** Gathers durations in memory that does not grow with their number. */
export class Samples {
  count = 0;
  max = 0;
  private min = 0;
  private mean = 0;
  private squares = 0;
  private histogram?: Histogram;

  constructor(private readonly packed = false) {}

  add(ns: number): void {
    const value = Math.min(Math.max(ns, 0), Number.MAX_SAFE_INTEGER);
    this.histogram ??= newHistogram(this.packed);
    this.histogram.recordValue(value);
    if (this.count++ === 0 || value < this.min) this.min = value;
    if (value > this.max) this.max = value;
    // Welford's method, which keeps its precision over long runs.
    const step = value - this.mean;
    this.mean += step / this.count;
    this.squares += step * (value - this.mean);
  }

  percentile(percent: number): number {
    if (this.min === this.max) return this.max;
    return Math.min(Math.max(this.histogram?.getValueAtPercentile(percent) ?? 0, this.min), this.max);
  }

  toDistribution(): Distribution {
    const { count, min, max } = this;
    const [p50, p99, p999] = [50, 99, 99.9].map((percent) => this.percentile(percent));
    return {
      count,
      min,
      mean: Math.round(this.mean),
      p50,
      p99,
      p999,
      max,
      deviation: Math.round(Math.sqrt(this.squares / (count || 1))),
    };
  }
}
