import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { measureRelease } from '../dist/probe/measures.js';
import { probeInNode } from '../dist/probe/trial.js';
import { measureChain } from './chain.js';
import {
  has,
  here,
  interleave,
  judge,
  median,
  printLatencies,
  printTable,
  run,
  scratch,
  spread,
  start,
  typical,
} from './support.js';

/** @typedef {(job: import('../dist/probe/jobs.js').Job) => string[]} Probe */

/** As the manual says. Gives the flags for compiling against it, and its file. */
export async function installLibrary() {
  const [build, prefix] = ['c-build', 'c-prefix'].map(scratch);
  await run(['cmake', '-S', here('../sdk/c'), '-B', build]);
  await run(['cmake', '--build', build, '--parallel']);
  await run(['cmake', '--install', build, '--prefix', prefix]);
  const flags = [`-I${prefix}/include`, `-L${prefix}/lib`, `-Wl,-rpath,${prefix}/lib`, '-lstm_runtime'];
  return { flags, file: `${prefix}/lib/libstm_runtime.so` };
}

/** @param {string} name Of a file in `peers`, without its ending. */
export async function buildCClient(name) {
  await run(['cc', '-O2', '-o', scratch(name), here(`peers/${name}.c`), ...(await installLibrary()).flags]);
  return scratch(name);
}

/** @returns {Promise<Probe>} */
export async function buildProbe() {
  const program = await buildCClient('probe');
  return ({ name, runnables, frames, timesEndsOnly }) => [
    program,
    name,
    `${runnables}`,
    `${frames}`,
    ...(timesEndsOnly ? ['ends'] : []),
  ];
}

/** From the program's exec until a master that was waiting logs that it is ready. @param {Probe} probe */
async function measureReadyNs(probe) {
  const file = scratch('ready.stm');
  writeFileSync(
    file,
    'VERSION 1.0 SCHEDULE 1 HYPEREPOCH{0:[0];} CLIENT(s:a(1)){CORE(0,0){CALL r0(2); WUP 1000000(3);}}',
  );
  const master = start([process.execPath, here('../dist/cli/stm-master.js'), '-s', file, '-e', 1, '-v']);
  await master.says(/waiting/);
  await new Promise((resolve) => setTimeout(resolve, 200));
  const client = start(probe({ name: 'a', runnables: 1, frames: 1 }), master.discriminator);
  const began = performance.now();
  while (!/client a is ready/.test(master.output.stderr)) await once(master.stderr, 'data');
  const ns = 1e6 * (performance.now() - began);
  await Promise.all([master.ended, client.ended]);
  return ns;
}

export default async function cClient() {
  if (!has('cmake', 'cmake')) return;
  const inC = await buildProbe();
  const releases = await interleave({
    C: () => measureRelease(1, [], inC),
    TypeScript: () => measureRelease(1),
  });

  const chains = await interleave({
    C: () => measureChain(1000, 1, 5e6, 500, inC),
    TypeScript: () => measureChain(1000, 1, 5e6, 500),
  });
  printLatencies('each of 1,000 empty runnables', chains);
  judge(
    "C: cost of a runnable, to TypeScript's",
    typical(chains.C, 'p50') / typical(chains.TypeScript, 'p50'),
    'at most',
    0.5,
  );

  const ready = await interleave({ C: () => measureReadyNs(inC), TypeScript: () => measureReadyNs(probeInNode) });
  const residentMb = (/** @type {string} */ name) =>
    median(releases[name].map((round) => ('clientBytes' in round ? Number(round.clientBytes) : 0))) / 1e6;
  printTable([
    ['one client', 'ready after', 'resident'],
    ...Object.keys(ready).map((name) => [name, spread(ready[name]), `${residentMb(name).toFixed(1)} MB`]),
  ]);
  judge('C: resident', residentMb('C'), 'at most', 4, ' MB');
  judge('C: ready after', median(ready.C) / 1e6, 'at most', 20, ' ms');

  const { C: large } = await interleave({ C: () => measureChain(5000, 40, 20e6, 200, inC) });
  const megabytes = median(large.map(({ memoryBytes }) => Math.max(...memoryBytes))) / 1e6;
  printTable([
    ['5,000 runnables, 40 clients', 'each runnable', 'start-up', 'resident, all processes'],
    [
      'C',
      spread(large.map(({ latency }) => latency.p50)),
      spread(large.map(({ startUpMs }) => 1e6 * startUpMs)),
      `${megabytes.toFixed(0)} MB`,
    ],
  ]);
  judge('C: 40 clients and their master, resident', megabytes, 'at most', 300, ' MB');
}
