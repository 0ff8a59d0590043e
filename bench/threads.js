import { runTrial } from '../dist/probe/trial.js';
import { CORES, interleave, judge, median, printTable, spread } from './support.js';

/** @param {boolean} threads */
async function frameNs(threads) {
  const steps = CORES.map((core) => ({ client: 'a', core }));
  const { summary } = await runTrial({
    periodNs: 40e6,
    frames: 50,
    steps,
    parallel: true,
    job: { work: 5_000_000, threads },
  });
  return summary.hyperepochs[0].durationNs.p50;
}

export default async function threads() {
  const results = await interleave({
    'one thread': () => frameNs(false),
    'a thread for each core': () => frameNs(true),
  });
  printTable([
    ['two lanes of heavy work in one client', 'frame'],
    ...Object.entries(results).map(([name, rounds]) => [name, spread(rounds)]),
  ]);
  const [single, parallel] = Object.values(results).map(median);
  judge('speed-up with threads', single / parallel, 'at least', 1.8);
}
