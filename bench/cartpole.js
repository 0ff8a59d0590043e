import { readFileSync } from 'node:fs';
import { cyclictest } from './peers/timers.js';
import {
  has,
  here,
  interleave,
  judge,
  median,
  printTable,
  REAL_TIME,
  run,
  STM,
  scratch,
  spread,
  stolenIn,
} from './support.js';

const SECONDS = 60;

/** Of the worse of its two hyperepochs. */
async function application() {
  await run([
    ...STM,
    'run',
    here('../clients/cartpole.js'),
    '--duration',
    `${SECONDS}s`,
    '-l',
    'trace',
    '--summary',
    'summary',
  ]);
  /** @type {import('../dist/trace/summary.js').Summary} */
  const { hyperepochs } = JSON.parse(readFileSync(scratch('summary'), 'utf8'));
  const worst = (/** @type {'p50' | 'p99'} */ key) =>
    Math.max(...hyperepochs.map((each) => each.releaseLatencyNs[key]));
  return { p50: worst('p50'), p99: worst('p99') };
}

export default async function cartpole() {
  const results = await interleave({
    cyclictest:
      REAL_TIME.length > 0 && has('cyclictest', 'rt-tests') && (async () => (await cyclictest(SECONDS)).latency),
    'stm-runtime': application,
  });
  printTable([
    [`the cart and pole, ${SECONDS} s`, 'release p50', 'p99', 'stolen, ms'],
    ...Object.entries(results).map(([name, rounds]) => [
      name,
      spread(rounds.map(({ p50 }) => p50)),
      spread(rounds.map(({ p99 }) => p99)),
      stolenIn(rounds),
    ]),
  ]);
  const p99 = (/** @type {string} */ name) => median((results[name] ?? []).map((round) => round.p99));
  judge("the cart and pole's release p99, to cyclictest's", p99('stm-runtime') / p99('cyclictest'), 'at most', 0.5);
}
