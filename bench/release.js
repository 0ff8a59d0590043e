import { LATENCY_PERIOD_NS, measured, measureRelease } from '../dist/probe/measures.js';
import { cyclictest, rtApp } from './peers/timers.js';
import {
  CORES,
  has,
  here,
  interleave,
  judge,
  keptAwake,
  printLatencies,
  REAL_TIME,
  run,
  scratch,
  timesFrom,
  typical,
  UNPRIVILEGED,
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
  const [hasCyclictest, hasRtApp] = [REAL_TIME.length > 0 && has('cyclictest', 'rt-tests'), has('rt-app', 'rt-app')];
  const node = (/** @type {string} */ mode) => () =>
    keptAwake(() =>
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
      ]),
    );
  const rivals = (/** @type {number} */ seconds) => ({
    cyclictest: hasCyclictest && (() => cyclictest(seconds)),
    'stm-runtime': () => measureRelease(seconds),
    'rt-app': hasRtApp && (() => rtApp(1000, seconds)),
  });
  const more = { 'p99, filled': filledP99 };

  const idle = await interleave({
    ...rivals(10),
    'stm-runtime --keep-awake off': () => measureRelease(5, ['--keep-awake', 'off']),
    'stm-runtime --keep-awake spin': () => measureRelease(5, ['--keep-awake', 'spin']),
    'stm-runtime --spin-us 0': () => measureRelease(5, ['--spin-us', '0']),
    setInterval: node('interval'),
    'reactor-ts': hasReactor === true && node('reactor'),
  });
  printLatencies('release at 1 kHz, idle', idle, more);
  judge("release p50, to cyclictest's", ratio(idle, 'p50'), 'at most', 0.03);
  judge("release p99, to cyclictest's", ratio(idle, 'p99'), 'at most', 0.15);
  judge("release p99.9, to cyclictest's", ratio(idle, 'p999'), 'at most', 1);
  judge('release, CPU of master and client', 100 * typical(idle['stm-runtime'], 'cpuShare'), 'at most', 8, '%');

  const unprivileged = await interleave({
    cyclictest: hasCyclictest && (() => cyclictest(10, { asUnprivileged: true })),
    'stm-runtime': () =>
      timesFrom([...UNPRIVILEGED, process.execPath, here('peers/release.js'), 10, '--keep-awake', 'spin'], 0),
  });
  printLatencies('without privileges, --keep-awake spin', unprivileged, more);
  judge("release p99 without privileges, to cyclictest's", ratio(unprivileged, 'p99'), 'at most', 0.25);

  await underStress(async () => {
    const loaded = await interleave(rivals(5));
    printLatencies('under stress-ng', loaded, { ...more, 'max, median': ({ latency }) => latency.max });
    judge("release p99 under stress-ng, to cyclictest's", ratio(loaded, 'p99'), 'at most', 1);
    judge("longest stall under stress-ng, to cyclictest's", ratio(loaded, 'max'), 'at most', 2);
  });
}

/** @param {Record<string, import('./support.js').Measured[]>} results @param {'p50' | 'p99' | 'p999' | 'max'} key */
function ratio(results, key) {
  return typical(results['stm-runtime'], key) / typical(results.cyclictest, key);
}
