import { formatNs } from '../dist/base/durations.js';
import { measureRelease } from '../dist/probe/measures.js';
import { buildProbe } from './c-client.js';
import { cyclictest, rtApp, sleepAndSpin } from './peers/timers.js';
import {
  CORES,
  formatShare,
  has,
  here,
  interleave,
  judge,
  keptAwake,
  lateShareOf,
  median,
  printLatencies,
  REAL_TIME,
  run,
  scratch,
  timesFrom,
  typical,
  UNPRIVILEGED,
  underStress,
} from './support.js';

const FLOOR = 'the floor: sleep and spin in C';
const IN_C = 'stm-runtime, a C client';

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
  const more = {
    'missed or over 50 us': (/** @type {import('./support.js').Measured[]} */ rounds) =>
      formatShare(median(rounds.map((round) => lateShareOf(round)))),
  };

  const inC = has('cmake', 'cmake') && (await buildProbe());
  const idle = await interleave({
    ...rivals(10),
    [FLOOR]: () => sleepAndSpin(1000, 10_000),
    [IN_C]: inC && (() => measureRelease(10, [], inC)),
    'stm-runtime --keep-awake off': () => measureRelease(5, ['--keep-awake', 'off']),
    'stm-runtime --keep-awake spin': () => measureRelease(5, ['--keep-awake', 'spin']),
    'stm-runtime --spin-us 0': () => measureRelease(5, ['--spin-us', '0']),
    setInterval: node('interval'),
    'reactor-ts': hasReactor === true && node('reactor'),
  });
  printLatencies('release at 1 kHz, idle', idle, more);
  judge("release p50, to cyclictest's", ratio(idle, 'p50'), 'at most', 0.03);
  const latePoints = (/** @type {string} */ name) =>
    100 * median((idle[name] ?? []).map((round) => lateShareOf(round)));
  for (const name of ['stm-runtime', IN_C]) {
    const cpuRatio = typical(idle[name], 'cpuShare') / typical(idle[FLOOR], 'cpuShare');
    judge(`${name}: CPU of master and client, to the floor's`, cpuRatio, 'at most', 1.3);
    judge(`${name}: late releases, over the floor's`, latePoints(name) - latePoints(FLOOR), 'at most', 0.25, ' points');
  }

  const unprivileged = await interleave({
    cyclictest: hasCyclictest && (() => cyclictest(10, { asUnprivileged: true })),
    'stm-runtime': () =>
      timesFrom([...UNPRIVILEGED, process.execPath, here('peers/release.js'), 10, '--keep-awake', 'spin'], 0),
  });
  printLatencies('without privileges, --keep-awake spin', unprivileged, more);

  await underStress(async () => {
    const loaded = await interleave(rivals(5));
    printLatencies('under stress-ng', loaded, { ...more, 'max, median': (rounds) => formatNs(typical(rounds, 'max')) });
    judge("longest stall under stress-ng, to cyclictest's", ratio(loaded, 'max'), 'at most', 2);
  });
}

/** @param {Record<string, import('./support.js').Measured[]>} results @param {'p50' | 'p99' | 'p999' | 'max'} key */
function ratio(results, key) {
  return typical(results['stm-runtime'], key) / typical(results.cyclictest, key);
}
