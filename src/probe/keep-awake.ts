// Which way of keeping cores awake is worth its cost on this machine.
import { must } from '../base/errors.js';
import type { KeepAwakeMethod } from '../trace/format.js';
import { type Latency, measureRelease } from './measures.js';

const CHEAPEST_FIRST: KeepAwakeMethod[] = ['off', 'qos', 'spin'];
/** A dearer way must bring the p99 below half of a cheaper one's, and gain at least this. */
const LEAST_GAIN_NS = 10_000;

export interface KeepAwakeResult {
  way: KeepAwakeMethod;
  latencyNs: Latency;
  skipped: number;
  stolenNs: number;
}

/** Cheapest first. A way that is refused is left out. */
export async function measureKeepAwake(seconds: number, onStart: (way: string) => void): Promise<KeepAwakeResult[]> {
  const results: KeepAwakeResult[] = [];
  for (const way of CHEAPEST_FIRST) {
    onStart(way);
    const { latency, summary } = await measureRelease(seconds, ['--keep-awake', way]);
    if (summary.keepAwake === way)
      results.push({
        way,
        latencyNs: latency,
        skipped: summary.hyperepochs[0].skipped,
        stolenNs: summary.stolenNs ?? 0,
      });
  }
  return results;
}

export function recommendKeepAwake(results: readonly KeepAwakeResult[]): KeepAwakeMethod {
  const best = Math.min(...results.map(({ latencyNs }) => latencyNs.p99));
  return must(results.find(({ latencyNs }) => latencyNs.p99 <= Math.max(2 * best, best + LEAST_GAIN_NS))).way;
}
