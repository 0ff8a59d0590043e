// Nodes in C++ and Python: what a frame of one costs, what an image costs between them, and how fast they simulate.
import { spawnSync } from 'node:child_process';
import { joinWords } from '../dist/base/command-line.js';
import { installLibrary } from './c-client.js';
import { CORES, has, here, interleave, judge, median, printTable, run, STM, scratch, spread } from './support.js';

const APP = here('peers/nodes/app.js');
const CARTPOLE = here('../clients/mixed/cartpole');
const LINKS = 200;
const SIMULATED_S = 120;

/** @param {string} module @param {string} source @param {string} name @param {string[]} settings */
export async function buildProgram(module, source, name, settings = []) {
  const [{ flags, file }, folder] = [await installLibrary(), scratch(name)];
  await run(['env', ...settings, ...STM, 'generate', module, '-o', folder]);
  await run(['c++', '-std=c++17', '-O2', `-I${folder}`, '-o', `${folder}/program`, source, ...flags]);
  return {
    program: joinWords([`${folder}/program`]),
    env: ['env', `STM_RUNTIME_LIBRARY=${file}`, `PYTHONPATH=${folder}`],
  };
}

/** @param {string} name @param {string[]} settings */
async function runner(name, ...settings) {
  const { program, env } = await buildProgram(APP, here('peers/nodes/nodes.cpp'), name, ['BYTES=64', ...settings]);
  return async (/** @type {number} */ frames, /** @type {string[]} */ ...more) => {
    const { stdout } = await run([
      ...env,
      `PROGRAM=${program}`,
      `CORE=${CORES[1]}`,
      ...settings,
      ...more,
      ...STM,
      'run',
      APP,
      '-e',
      frames,
    ]);
    const figure = (/** @type {string} */ word) => Number(new RegExp(`^${word}\\s+(\\S+)`, 'm').exec(stdout)?.[1]);
    const times = (stdout.match(/^\d+$/gm) ?? []).map(Number);
    return { ns: median(times), clockNs: figure('clock'), bytes: 1024 * figure('VmHWM:') };
  };
}

async function measureFrames() {
  const chain = await runner('chain');
  const results = await interleave({
    [`C++, ${LINKS} in a row`]: () => chain(300, `LINKS=${LINKS}`),
    [`Python, ${LINKS} in a row`]: () => chain(300, `LINKS=${LINKS}`, 'LANGUAGE=python'),
    'C++, 3 at 1 kHz': () => chain(2000, 'PERIOD=1ms'),
    'Python, 3 at 1 kHz': () => chain(2000, 'PERIOD=1ms', 'LANGUAGE=python'),
  });
  const [cpp, python, few] = Object.values(results);
  printTable([
    ['a frame of one node', 'p50'],
    ...Object.entries(results).map(([name, rounds]) => [name, spread(rounds.map(({ ns }) => ns))]),
    ['a reading of the clock, in C++', spread(cpp.map(({ clockNs }) => clockNs))],
  ]);
  judge('a frame of a C++ node', median(cpp.map(({ ns, clockNs }) => ns / clockNs)), 'at most', 10, ' clock readings');
  judge('a frame of a Python node', median(python.map(({ ns }) => ns)) / 1e3, 'at most', 10, ' us');
  judge('a C++ client, resident', median(few.map(({ bytes }) => bytes)) / 1e6, 'at most', 4, ' MB');
}

async function measureImages() {
  if (spawnSync('python3', ['-c', 'import numpy']).status !== 0)
    return console.log('(images are left out: install python3-numpy)');
  const [small, large] = [await runner('small', 'BYTES=64'), await runner('large', 'BYTES=6000000')];
  const results = await interleave({ '64 bytes': () => small(300), '6 MB': () => large(300) });
  const [smallNs, largeNs] = Object.values(results).map((rounds) => rounds.map(({ ns }) => ns));
  printTable([
    ['from C++ to numpy, at 100 Hz', 'p50'],
    ['64 bytes', spread(smallNs)],
    ['6 MB', spread(largeNs)],
  ]);
  judge('a 6 MB image from C++ to numpy, to 64 bytes', median(largeNs) / median(smallNs), 'at most', 1.5);
}

async function measureSimulation() {
  const { program, env } = await buildProgram(`${CARTPOLE}/app.ts`, `${CARTPOLE}/pilot.cpp`, 'cartpole');
  const simulate = (/** @type {string[]} */ ...args) =>
    run([...env, ...STM, 'run', ...args, '--sim', '--duration', `${SIMULATED_S}s`]);
  const results = await interleave({
    'three languages': () => simulate(`${CARTPOLE}/app.ts`, '--client', `pilot=${program}`),
    TypeScript: () => simulate(here('../clients/cartpole.ts')),
  });
  const speedOf = (/** @type {{ ms: number }[]} */ rounds) => (1000 * SIMULATED_S) / median(rounds.map(({ ms }) => ms));
  printTable([
    [`the cart and pole, ${SIMULATED_S} s simulated`, 'the whole command', 'to real time'],
    ...Object.entries(results).map(([name, rounds]) => [
      name,
      spread(rounds.map(({ ms }) => 1e6 * ms)),
      `${speedOf(rounds).toFixed(0)}x`,
    ]),
  ]);
  judge('the cart and pole in three languages, simulated', speedOf(results['three languages']), 'at least', 20);
}

export default async function programs() {
  if (!has('cmake', 'cmake') || !has('c++', 'g++') || !has('python3', 'python3')) return;
  await measureFrames();
  await measureImages();
  await measureSimulation();
}
