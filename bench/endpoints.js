import { existsSync, writeFileSync } from 'node:fs';
import {
  CORES,
  cPeers,
  has,
  here,
  interleave,
  judge,
  printLatencies,
  run,
  scratch,
  start,
  timesFrom,
  typical,
} from './support.js';

const TRIPS = 600_000;
const SIZES = { '64 B': 64, '4 MB': 4_000_000 };

/** Each side polls on its own core. @param {(side: number) => (string | number)[]} command */
async function pingPong(command) {
  const [result] = await Promise.all([
    timesFrom(['taskset', '-c', CORES[0], ...command(0)], 2),
    run(['taskset', '-c', CORES[1], ...command(1)]),
  ]);
  return result;
}

async function buildIceoryx() {
  const include = ['/usr/include/iceoryx/v2.0.3', '/usr/include'].find((folder) =>
    existsSync(`${folder}/iceoryx_posh`),
  );
  if (!include) console.log('(iceoryx is left out: install libiceoryx-posh-dev)');
  if (!include || !has('iox-roudi', 'iceoryx') || !has('c++', 'g++')) return false;
  await run([
    'c++',
    '-O2',
    '-std=c++17',
    `-I${include}`,
    '-o',
    'iceoryx',
    here('peers/iceoryx.cpp'),
    '-liceoryx_posh',
    '-liceoryx_hoofs',
    '-liceoryx_platform',
    '-pthread',
  ]);
  return true;
}

export default async function endpoints() {
  if (CORES[0] === CORES[1]) return console.log('(endpoints are left out: polling needs two cores)\n');
  const peers = has('cc', 'gcc') && (await cPeers());
  const roudi = (await buildIceoryx()) && start(['iox-roudi']);
  if (roudi) await roudi.says(/ready for clients/);
  const name = (/** @type {number} */ bytes) => `bench${process.pid}_${bytes}_`;
  writeFileSync(
    scratch('cfg'),
    Object.values(SIZES)
      .map((bytes) => `INTER_PROCESS ${name(bytes)}0 ${name(bytes)}1 4 ${bytes}\n`)
      .join(''),
  );
  const contenders = Object.entries(SIZES).flatMap(([size, bytes]) => [
    [
      `stm-runtime, ${size}`,
      () => pingPong((side) => [process.execPath, here('peers/endpoint.js'), side, 'cfg', name(bytes), TRIPS]),
    ],
    [`iceoryx, ${size}`, roudi && (() => pingPong((side) => ['./iceoryx', side, bytes, TRIPS]))],
    [`Unix socket in C, ${size}`, peers && (() => timesFrom([peers, 'socket', ...CORES, bytes], 2))],
  ]);
  /** @type {Record<string, import('./support.js').Measured[]>} */
  const results = await interleave(Object.fromEntries(contenders));
  if (roudi) await roudi.stop();
  printLatencies('one way between two cores', results);
  const p50 = (/** @type {string} */ contender) => typical(results[contender], 'p50');
  judge("endpoint at 64 B, to iceoryx's", p50('stm-runtime, 64 B') / p50('iceoryx, 64 B'), 'at most', 1);
  judge('endpoint at 4 MB, to 64 B', p50('stm-runtime, 4 MB') / p50('stm-runtime, 64 B'), 'at most', 1.5);
}
