import { openTrace } from 'stm-runtime/trace';
import { formatNs } from '../dist/base/durations.js';
import { runTrial } from '../dist/probe/trial.js';
import { CORES, judge, printTable } from './support.js';

/** A collection is inside a frame if it overlaps the time from a planned release to that frame's end. @param {string} file */
function collectionsIn(file) {
  const events = [...openTrace(file).events];
  const frames = events.filter((event) => event.type === 'frame');
  const collections = events.filter((event) => event.type === 'gc').filter(({ endNs }) => endNs > frames[0].startNs);
  const inside = collections.filter(({ startNs, endNs }) =>
    frames.some((frame) => endNs > frame.startNs && startNs < frame.endNs),
  );
  return {
    all: collections.length,
    inside: inside.length,
    longestNs: Math.max(0, ...collections.map(({ startNs, endNs }) => endNs - startNs)),
  };
}

/** @param {number} periodNs @param {number} seconds @param {number} allocateBytes */
async function measure(periodNs, seconds, allocateBytes) {
  let found = { all: 0, inside: 0, longestNs: 0 };
  const onTrace = (/** @type {string} */ file) => {
    found = collectionsIn(file);
  };
  await runTrial({
    periodNs,
    frames: (seconds * 1e9) / periodNs,
    steps: [{ client: 'a', core: CORES[1] }],
    job: { allocateBytes },
    onTrace,
  });
  return found;
}

export default async function garbage() {
  const results = {
    '60 s at 1 kHz, empty runnable': await measure(1e6, 60, 0),
    '20 s at 100 Hz, 100 kB a frame': await measure(1e7, 20, 100_000),
  };
  printTable([
    ['garbage collections', 'all', 'inside a frame', 'longest'],
    ...Object.entries(results).map(([name, { all, inside, longestNs }]) => [
      name,
      String(all),
      String(inside),
      formatNs(longestNs),
    ]),
  ]);
  const [quiet, busy] = Object.values(results);
  judge('collections inside a frame, 60 s at 1 kHz', quiet.inside, 'at most', 0, '');
  judge('collections in the slack, 100 kB a frame', 100 * (1 - busy.inside / busy.all), 'at least', 99, '%');
}
