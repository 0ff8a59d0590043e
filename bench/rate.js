import { measureRate } from '../dist/probe/measures.js';
import { rtApp } from './peers/timers.js';
import { has, interleave, judge, median, printTable, stolenIn } from './support.js';

export default async function rate() {
  const results = await interleave({
    'rt-app':
      has('rt-app', 'rt-app') &&
      (() => rtApp(100, 30).then(({ missed, latency: { cpuShare } }) => ({ missed, cpuShare }))),
    'stm-runtime': () => measureRate(10_000, 30),
  });
  const missed = (/** @type {string} */ name) => median((results[name] ?? []).map((round) => round.missed));
  printTable([
    ['10 kHz for 30 s', 'periods missed', 'of a core', 'stolen, ms'],
    ...Object.entries(results).map(([name, rounds]) => [
      name,
      rounds.map((round) => round.missed).join(', '),
      `${(100 * median(rounds.map(({ cpuShare }) => cpuShare))).toFixed(0)}%`,
      stolenIn(rounds),
    ]),
  ]);
  judge("periods missed at 10 kHz, to rt-app's", missed('stm-runtime') / Math.max(missed('rt-app'), 1), 'at most', 1.5);
}
