import { LATENCY_PERIOD_NS, measured, measureRelease } from '../dist/probe/measures.js';
import { cyclictest, rtApp } from './peers/timers.js';
import {
  CORES,
  has,
  here,
  interleave,
  judge,
  printLatencies,
  REAL_TIME,
  run,
  scratch,
  timesFrom,
  typical,
  underStress,
} from './support.js';

/** The p99 once each period that a stall swallowed has a sample too. @param {import('./support.js').Measured} round */
function filledP99({ samples }) {
  const filled = Array.from(samples).flatMap((ns) =>
    Array.from({ length: 1 + Math.floor(ns / LATENCY_PERIOD_NS) }, (_, i) => ns - i * LATENCY_PERIOD_NS),
  );
  return measured(filled, 0).latency.p99;
}

export default async function release() {
  const hasReactor = await run([
    'npm',
    'install',
    '--no-audit',
    '--no-fund',
    '--prefix',
    scratch('reactor'),

    '@lf-lang/reactor-ts@0.3.2',
  ])
    .then(() => run([process.execPath, here('peers/node.js'), 'reactor', 10, scratch('reactor')]).then(() => true))
    .catch(() => console.log('(reactor-ts is left out: it does not install or start here)'));
  const [hasCyclictest, hasRtApp] = [has('cyclictest', 'rt-tests'), has('rt-app', 'rt-app')];
  const node = (/** @type {string} */ mode) => () =>
    timesFrom([
      ...REAL_TIME,
      'taskset',
      '-c',
      CORES[1],
      process.execPath,
      here('peers/node.js'),
      mode,
      2000,
      scratch('reactor'),
    ]);
  const contenders = (/** @type {number} */ seconds) => ({
    cyclictest: hasCyclictest && (() => cyclictest(seconds)),
    'stm-runtime': () => measureRelease(seconds),
    'stm-runtime --spin-us 0': () => measureRelease(seconds / 2, ['--spin-us', '0']),
    'rt-app': hasRtApp && (() => rtApp(1000, 2)),
    setInterval: node('interval'),
    'reactor-ts': hasReactor === true && node('reactor'),
  });

  const idle = await interleave(contenders(10));
  printLatencies('release at 1 kHz, idle', idle, { 'p99, filled': filledP99 });
  const ratio = (/** @type {string} */ name, /** @type {'p50' | 'p99'} */ key) =>
    typical(idle[name], key) / typical(idle.cyclictest, key);
  judge("release p50, to cyclictest's", ratio('stm-runtime', 'p50'), 'at most', 0.05);
  judge("release p99, to cyclictest's", ratio('stm-runtime', 'p99'), 'at most', 0.25);
  judge('release, CPU of master and client', 100 * typical(idle['stm-runtime'], 'cpuShare'), 'at most', 12, '%');
  judge("release p50 with --spin-us 0, to cyclictest's", ratio('stm-runtime --spin-us 0', 'p50'), 'at most', 1.25);

  await underStress(async () =>
    printLatencies('the same under stress-ng', await interleave(contenders(3)), { 'p99, filled': filledP99 }),
  );
}
