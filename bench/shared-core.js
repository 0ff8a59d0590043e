// Three rates on one core, master included: what the fastest loses to the others, and whether such a run replays.
import { readFileSync } from 'node:fs';
import { CORES, here, interleave, judge, median, printTable, run, STM, scratch, spread } from './support.js';

const APP = here('peers/rates.js');
const SECONDS = 15;
const CORE = `CORE=${CORES[1]}`;

/** @param {string[]} settings */
async function measure(...settings) {
  const [summary, recording] = [scratch('rates.json'), scratch('rates.mcap')];
  const flags = ['--duration', `${SECONDS}s`, '--summary', summary, '--record', recording];
  await run(['taskset', '-c', CORES[1], 'env', CORE, ...settings, ...STM, 'run', APP, ...flags]);
  /** @type {import('../dist/trace/summary.js').Summary} */
  const { hyperepochs } = JSON.parse(readFileSync(summary, 'utf8'));
  const { stdout } = await run(['env', CORE, 'REPLAY=1', ...settings, ...STM, 'replay', APP, recording]);
  const [{ frames, skipped, releaseLatencyNs }, ...others] = hyperepochs;
  const compared = Number(/(\d+) values compared, and none differs/.exec(stdout)?.[1] ?? 0);
  return { skipped: (100 * skipped) / (frames + skipped), latency: releaseLatencyNs, others, compared };
}

export default async function sharedCore() {
  const results = await interleave({
    alone: () => measure('ALONE=1'),
    'with the filter and the planner': () => measure(),
  });
  const [alone, shared] = Object.values(results);
  const skipsOf = (/** @type {typeof alone} */ rounds) => median(rounds.map(({ skipped }) => skipped));
  printTable([
    ['a 200 Hz loop on one core', 'skipped', 'release p50', 'p99'],
    ...Object.entries(results).map(([name, rounds]) => [
      name,
      `${skipsOf(rounds).toFixed(2)}%`,
      spread(rounds.map(({ latency }) => latency.p50)),
      spread(rounds.map(({ latency }) => latency.p99)),
    ]),
  ]);
  printTable([
    ['beside it', 'frames', 'skipped', 'a frame, p50'],
    ...shared[0].others.map(({ name }, i) => [
      name,
      String(median(shared.map(({ others }) => others[i].frames))),
      String(median(shared.map(({ others }) => others[i].skipped))),
      spread(shared.map(({ others }) => others[i].durationNs.p50)),
    ]),
  ]);
  judge('frames that the loop skips, beyond those alone', skipsOf(shared) - skipsOf(alone), 'at most', 0.5, '%');
  const replayed = shared.filter(({ compared }) => compared > 0).length;
  judge('such runs that replay bit for bit', (100 * replayed) / shared.length, 'at least', 100, '%');
}
