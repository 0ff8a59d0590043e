// From the planned time to the third of three processes on one core, at 500 Hz and from the first frame on.
import { existsSync, mkdirSync } from 'node:fs';
import { formatNs } from '../dist/base/durations.js';
import { percentile } from '../dist/probe/measures.js';
import { sleepAndSpin } from './peers/timers.js';
import { buildProgram } from './programs.js';
import {
  CORES,
  formatShare,
  has,
  here,
  ISOLATED,
  interleave,
  judge,
  keptAwake,
  lateShareOf,
  median,
  printTable,
  REAL_TIME,
  run,
  STM,
  scratch,
  spread,
  timesFrom,
} from './support.js';

const APP = here('peers/sensor-to-motor/app.js');
const SECONDS = 6;
const PERIOD_US = 2000;
const PERIODS = (SECONDS * 1e6) / PERIOD_US;
const PERCENTS = [50, 95, 99];

async function buildDds() {
  const folder = scratch('dds');
  mkdirSync(folder);
  await run(['sh', '-ec', 'cd "$1"; idlc "$2"', 'sh', folder, here('peers/sensor-to-motor/sample.idl')]);
  const sources = [here('peers/sensor-to-motor/dds.c'), `${folder}/sample.c`];
  await run(['cc', '-O2', `-I${folder}`, '-o', `${folder}/dds`, ...sources, '-lddsc']);
  return () =>
    keptAwake(() => timesFrom([...ISOLATED, ...REAL_TIME, 'taskset', '-c', CORES[1], `${folder}/dds`, PERIODS]));
}

/** @param {string[]} settings */
function ours(...settings) {
  const env = ['env', `CORE=${CORES[1]}`, `FRAMES=${PERIODS}`, ...settings];
  return () => timesFrom([...env, ...STM, 'run', APP, '--duration', `${SECONDS}s`, '-l', scratch('trace')]);
}

async function inCpp() {
  const { program } = await buildProgram(APP, here('peers/sensor-to-motor/nodes.cpp'), 'loop', ['PROGRAM=-']);
  return ours(`PROGRAM=${program}`);
}

export default async function sensorToMotor() {
  const hasDds = process.getuid?.() === 0 && existsSync('/usr/include/dds') && has('idlc', 'cyclonedds-tools');
  if (!hasDds) console.log('(DDS is left out: it needs root and cyclonedds-dev)');
  const results = await interleave({
    'Cyclone DDS': hasDds && (await buildDds()),
    'C++ nodes': has('cmake', 'cmake') && has('c++', 'g++') && (await inCpp()),
    'TypeScript nodes': ours(),
    'one process that sleeps and spins': () => sleepAndSpin(PERIOD_US, PERIODS),
  });
  const at = (/** @type {string} */ name, /** @type {number} */ percent) =>
    (results[name] ?? []).map(({ samples }) => percentile(samples, percent));
  printTable([
    [
      'from sensor to motor',
      ...PERCENTS.map((percent) => `p${percent}`),
      'p99.9',
      'missed or over 50 us',
      'over 200 us',
    ],
    ...Object.entries(results).map(([name, rounds]) => [
      name,
      ...PERCENTS.map((percent) => spread(at(name, percent))),
      formatNs(median(at(name, 99.9))),
      ...[50e3, 200e3].map((ns) => formatShare(median(rounds.map((round) => lateShareOf(round, PERIODS, ns))))),
    ]),
  ]);
  /** @type {[string, number, number][]} */
  const targets = [
    ['C++ nodes', 50, 0.3],
    ['C++ nodes', 99, 0.4],
    ['TypeScript nodes', 50, 0.5],
    ['TypeScript nodes', 95, 0.7],
  ];
  for (const [name, percent, target] of targets) {
    const ratio = median(at(name, percent)) / median(at('Cyclone DDS', percent));
    judge(`sensor to motor in ${name}, p${percent}, to DDS's`, ratio, 'at most', target);
  }
}
