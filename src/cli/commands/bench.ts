import { formatNs } from '../../base/durations.js';
import { InputError } from '../../base/errors.js';
import { requireWritable, writeWhole } from '../../base/files.js';
import { table, toJson } from '../../base/words.js';
import { requireLinux } from '../../os/libc.js';
import { findingsOn, thisMachine } from '../../probe/findings.js';
import { measureKeepAwake, recommendKeepAwake } from '../../probe/keep-awake.js';
import { type Latency, type Measured, measureHandOff, measureRate, measureRelease } from '../../probe/measures.js';
import { plotPercentiles } from '../../probe/plot.js';
import { formatOf } from '../flags/formats.js';
import { clearProgress, print, showProgress } from '../printing/output.js';

const RATES_HZ = [100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000];
const MOST_MISSED_SHARE = 0.01;
const MOST_SPIN_US = 200;
const MOST_SECONDS = 3600;
const COLUMNS = ['p50', 'p99', 'p99.9', 'max', 'of a core'];
const NO_SPIN = ['--spin-us', '0'];

const MEASURES = {
  release: { name: 'release at 1 kHz', run: (seconds: number) => measureRelease(seconds) },
  releaseWithoutSpin: { name: 'release, --spin-us 0', run: (seconds: number) => measureRelease(seconds, NO_SPIN) },
  handOff: { name: 'hand-off, due soon', run: (seconds: number) => measureHandOff(seconds / 3) },
  handOffAsleep: { name: 'hand-off, waiter asleep', run: (seconds: number) => measureHandOff(seconds / 3, NO_SPIN) },
};

export async function bench({
  duration,
  format,
  plot,
}: {
  duration: number;
  format: 'text' | 'json';
  plot?: string;
}): Promise<void> {
  requireLinux();
  const seconds = duration / 1e9;
  if (seconds > MOST_SECONDS) throw new InputError('--duration can be at most 1h');
  formatOf(plot, ['svg']);
  if (plot !== undefined) requireWritable(plot);
  const results: ({ key: string; name: string } & Measured)[] = [];
  for (const [key, { name, run }] of Object.entries(MEASURES)) {
    showProgress(`measuring ${name}`);
    results.push({ key, name, ...(await run(seconds)) });
  }
  const keepAwake = await measureKeepAwake(seconds, (way) => showProgress(`measuring --keep-awake ${way}`));
  const recommendedKeepAwake = recommendKeepAwake(keepAwake);
  const rates = [];
  for (const hertz of RATES_HZ.toReversed()) {
    showProgress(`trying ${hertz} Hz`);
    rates.push(await measureRate(hertz, Math.min(seconds, 2)));
    if (isSustained(rates[rates.length - 1])) break;
  }
  clearProgress();
  const highestRateHz = rates.find(isSustained)?.hertz ?? null;
  // Enough to cover 99 wake-ups in 100, with a little to spare.
  const recommendedSpinUs = Math.min(10 * Math.ceil((1.2 * results[1].latency.p99) / 10_000), MOST_SPIN_US);
  const findings = findingsOn(thisMachine());
  if (plot !== undefined) writeWhole(plot, plotPercentiles(results));
  const latencyNs = Object.fromEntries(results.map(({ key, latency }) => [key, latency]));
  const report = { latencyNs, rates, highestRateHz, recommendedSpinUs, keepAwake, recommendedKeepAwake, findings };
  print(format === 'json' ? toJson(report, 2) : formatReport(report));
}

interface Report {
  latencyNs: Record<string, Latency>;
  highestRateHz: number | null;
  recommendedSpinUs: number;
  keepAwake: Awaited<ReturnType<typeof measureKeepAwake>>;
  recommendedKeepAwake: string;
  findings: ReturnType<typeof findingsOn>;
}

export function formatReport(report: Report): string {
  const { latencyNs, highestRateHz, recommendedSpinUs, keepAwake, recommendedKeepAwake, findings } = report;
  const measures = Object.entries(MEASURES).map(([key, { name }]) => [name, ...cellsOf(latencyNs[key])]);
  const ways = keepAwake.map(({ way, latencyNs: latency, skipped, stolenNs }) => [
    way,
    ...cellsOf(latency),
    String(skipped),
    stolenNs === 0 ? '-' : formatNs(stolenNs),
  ]);
  return [
    table([['', ...COLUMNS], ...measures]),
    `\n${table([['--keep-awake', ...COLUMNS, 'skipped', 'stolen'], ...ways])}`,
    `\nhighest rate with at most 1% of periods missed: ${highestRateHz === null ? `below ${RATES_HZ[0]}` : highestRateHz} Hz`,
    `recommended: --keep-awake ${recommendedKeepAwake}, the cheapest way whose p99 is near the best`,
    `recommended, for a fixed margin: --spin-us ${recommendedSpinUs} (without the flag the margin follows the wake-up delay)`,
    findings.length === 0
      ? '\nNothing was found that hurts.'
      : `\nWhat hurts:\n${findings.map(({ problem, remedy }) => `- ${problem}\n  remedy: ${remedy}`).join('\n')}`,
  ].join('\n');
}

function cellsOf({ p50, p99, p999, max, cpuShare }: Latency): string[] {
  return [...[p50, p99, p999, max].map((ns) => formatNs(ns)), cpuShare === 0 ? '-' : `${(100 * cpuShare).toFixed(0)}%`];
}

function isSustained({ periods, missed }: { periods: number; missed: number }): boolean {
  return missed <= MOST_MISSED_SHARE * periods;
}
