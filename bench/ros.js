// Round trips from a Fast DDS peer through the bridge and a loop, beside those through a second such peer.
import { existsSync } from 'node:fs';
import { formatNs } from '../dist/base/durations.js';
import { here, ISOLATED, interleave, judge, median, printTable, run, scratch, spread } from './support.js';

const PERIOD_NS = 5e6;

/** @typedef {Record<'lost' | 'p50' | 'p90' | 'p99' | 'skipped' | 'cpuShare', number>} Round */

/** @param {string} mode @param {string} load @returns {() => Promise<Round>} */
function round(mode, load) {
  return async () =>
    JSON.parse(
      (await run([...ISOLATED, process.execPath, here('peers/ros-round.js'), scratch('peer'), mode, load])).stdout,
    );
}

export default async function ros() {
  if (process.getuid?.() !== 0 || !['dds', 'fastdds'].every((each) => existsSync(`/usr/include/${each}`))) {
    console.log('(ros is left out: it needs root, cyclonedds-dev and libfastrtps-dev)');
    return;
  }
  await run([
    'c++',
    '-std=c++17',
    '-O2',
    here('../test/ros/peer.cpp'),
    '-o',
    scratch('peer'),
    '-lfastrtps',
    '-lfastcdr',
    '-pthread',
  ]);
  const results = await interleave({
    'no bridge': round('alone', 'loop'),
    'commands, bare DDS': round('bare', 'loop'),
    '1 MB images, bare DDS': round('bare', 'sight'),
    commands: round('bridged', 'loop'),
    '1 MB images at 30 Hz': round('bridged', 'sight'),
  });
  const all = (/** @type {string} */ name, /** @type {keyof Round} */ key) => results[name].map((each) => each[key]);
  printTable([
    ['there and back', 'p50', 'p90', 'p99', 'lost', 'the loop skips', "the bridge's CPU"],
    ...Object.keys(results).map((name, i) => [
      name,
      ...(i === 0
        ? ['-', '-', '-', '-']
        : [
            spread(all(name, 'p50')),
            formatNs(median(all(name, 'p90'))),
            spread(all(name, 'p99')),
            all(name, 'lost').join(', '),
          ]),
      all(name, 'skipped').join(', '),
      i < 3 ? '-' : `${(100 * median(all(name, 'cpuShare'))).toFixed(1)}%`,
    ]),
  ]);
  for (const key of /** @type {const} */ (['p50', 'p99'])) {
    const moreNs = median(all('commands', key)) - median(all('commands, bare DDS', key));
    judge(`a round trip's ${key}, beyond that of bare DDS`, moreNs / 1e6, 'at most', PERIOD_NS / 1e6 + 1, ' ms');
  }
  judge('images that are lost', Math.max(...all('1 MB images at 30 Hz', 'lost')), 'at most', 0, '');
  for (const name of ['commands', '1 MB images at 30 Hz']) {
    const more = median(all(name, 'skipped')) - Math.max(...all('no bridge', 'skipped'));
    judge(`frames that the loop skips with ${name}, beyond its worst round alone`, more, 'at most', 0, '');
  }
}
