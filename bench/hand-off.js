import { measureHandOff } from '../dist/probe/measures.js';
import {
  CORES,
  cPeers,
  has,
  here,
  interleave,
  judge,
  keptAwake,
  printLatencies,
  REAL_TIME,
  timesFrom,
  typical,
  underStress,
} from './support.js';

export default async function handOff() {
  const peers = has('cc', 'gcc') && (await cPeers());
  const contenders = {
    'futex in C': peers !== false && (() => keptAwake(() => timesFrom([...REAL_TIME, peers, 'futex', ...CORES], 2))),
    'stm-runtime, waiter asleep': () => measureHandOff(2, ['--spin-us', '0']),
    'stm-runtime, due soon': () => measureHandOff(2),
    'child_process messages': () =>
      keptAwake(() => timesFrom([process.execPath, here('peers/node.js'), 'messages', 30_000], 2)),
  };
  const idle = await interleave(contenders);
  printLatencies('hand-off between processes, idle', idle);
  const ratio = (/** @type {string} */ name) => typical(idle[name], 'p50') / typical(idle['futex in C'], 'p50');
  judge("hand-off p50, waiter asleep, to C's futex", ratio('stm-runtime, waiter asleep'), 'at most', 1.25);
  judge("hand-off p50, due soon, to C's futex", ratio('stm-runtime, due soon'), 'at most', 0.25);

  await underStress(async () => printLatencies('the same under stress-ng, one round', await interleave(contenders, 1)));
}
