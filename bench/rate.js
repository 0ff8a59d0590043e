import { measureRate } from '../dist/probe/measures.js';
import { buildProbe } from './c-client.js';
import { rtApp } from './peers/timers.js';
import { has, interleave, judge, median, printTable, stolenIn } from './support.js';

const SECONDS = 5;

export default async function rate() {
  const inC = has('cmake', 'cmake') && (await buildProbe());
  const results = await interleave({
    'rt-app':
      has('rt-app', 'rt-app') &&
      (() => rtApp(100, SECONDS).then(({ missed, latency: { cpuShare } }) => ({ missed, cpuShare }))),
    'a C client': inC && (() => measureRate(10_000, SECONDS, [], inC)),
    'a TypeScript client': () => measureRate(10_000, SECONDS),
  });
  const missed = (/** @type {string} */ name) => median((results[name] ?? []).map((round) => round.missed));
  printTable([
    [`10 kHz for ${SECONDS} s`, 'periods missed', 'of a core', 'stolen, ms'],
    ...Object.entries(results).map(([name, rounds]) => [
      name,
      rounds.map((round) => round.missed).join(', '),
      `${(100 * median(rounds.map(({ cpuShare }) => cpuShare))).toFixed(0)}%`,
      stolenIn(rounds),
    ]),
  ]);
  judge(
    "periods missed at 10 kHz by a C client, to rt-app's",
    missed('a C client') / Math.max(missed('rt-app'), 1),
    'at most',
    1,
  );
}
