// The measurements that `stm bench` and the benchmarks share. Times are taken inside the runnables.
import { must } from '../base/errors.js';
import { allowedCores } from '../os/cores.js';
import type { Summary } from '../trace/summary.js';
import { runTrial, type Trial } from './trial.js';

const HOPS = 100;
export const LATENCY_PERIOD_NS = 1_000_000;

export interface Latency {
  count: number;
  p50: number;
  p99: number;
  p999: number;
  max: number;
  cpuShare: number;
}

export interface Measured {
  /** Sorted. */
  samples: Float64Array;
  latency: Latency;
}

export function percentile(sorted: Float64Array, percent: number): number {
  return sorted[Math.min(Math.max(Math.ceil((sorted.length * percent) / 100) - 1, 0), sorted.length - 1)];
}

export function measured(values: ArrayLike<number>, cpuShare: number): Measured {
  const samples = Float64Array.from(values).sort();
  const [p50, p99, p999, max] = [50, 99, 99.9, 100].map((percent) => percentile(samples, percent));
  return { samples, latency: { count: samples.length, p50, p99, p999, max, cpuShare } };
}

/** The last allowed core, which is the least likely to take interrupts. */
export function probeCore(): number {
  return must(allowedCores().at(-1));
}

/** From the planned release to a runnable's first line. */
export async function measureRelease(
  seconds: number,
  masterFlags: string[] = [],
  probe?: Trial['probe'],
): Promise<Measured & { summary: Summary; clientBytes: number }> {
  const frames = Math.ceil((seconds * 1e9) / LATENCY_PERIOD_NS);
  const { entries, cpuShare, summary, clientBytes } = await runTrial({
    periodNs: LATENCY_PERIOD_NS,
    frames,
    steps: [{ client: 'a', core: probeCore() }],
    masterFlags,
    probe,
  });
  return { ...measured(must(entries.get('a')), cpuShare), summary, clientBytes };
}

/** From one runnable's first line to the next one's, back and forth between two processes, on two cores if there are two. */
export async function measureHandOff(seconds: number, masterFlags: string[] = []): Promise<Measured> {
  const periodNs = 5_000_000;
  const cores = [probeCore(), allowedCores()[0]];
  const steps = Array.from({ length: HOPS }, (_, i) => ({ client: 'ab'[i % 2], core: cores[i % 2] }));
  const { entries, cpuShare } = await runTrial({
    periodNs,
    frames: Math.ceil((seconds * 1e9) / periodNs),
    steps,
    masterFlags,
  });
  const [a, b] = [must(entries.get('a')), must(entries.get('b'))];
  const hops = Array.from(a).flatMap((entry, i) =>
    i % (HOPS / 2) === 0 ? [b[i] - entry] : [entry - b[i - 1], b[i] - entry],
  );
  return measured(hops, cpuShare);
}

export async function measureRate(
  hertz: number,
  seconds: number,
  masterFlags: string[] = [],
  probe?: Trial['probe'],
): Promise<{ hertz: number; periods: number; missed: number; cpuShare: number }> {
  const periods = Math.ceil(hertz * seconds);
  const { summary, cpuShare } = await runTrial({
    periodNs: Math.round(1e9 / hertz),
    frames: periods,
    steps: [{ client: 'a', core: probeCore() }],
    masterFlags: ['--duration', `${seconds}s`, ...masterFlags],
    probe,
  });
  return { hertz, periods, missed: periods - summary.hyperepochs[0].frames, cpuShare };
}
