// What size does to the quality of a schedule, and to a picture. The times are in bench/.
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { compileGraph } from 'stm-runtime/compiler';
import { JOB_SHOPS, jobShopGraph } from '../../bench/job-shops.js';
import { copied } from '../../bench/large-graphs.js';
import { graph, randomGraphs } from '../helpers/graphs.js';
import { needs, scenario } from '../helpers/processes.js';
import { corpusFiles } from '../helpers/schedules.js';
import { long, test } from '../helpers/suites.js';

const lengthOf = (text, options) =>
  Math.max(...compileGraph(text, options).hyperepochs.map(({ lengthNs }) => lengthNs));
const listOf = (count, make) => Object.fromEntries(Array.from({ length: count }, (_, i) => make(i)));
const SLOW = { epochs: { e: { Period: '1000s' } } };

long(test)('job shops come near their proven optima, and never below', () => {
  const excesses = JOB_SHOPS.map((shop) => lengthOf(jobShopGraph(shop)) / (1000 * shop.optimum) - 1);
  assert.ok(
    excesses.every((excess) => excess >= 0 && excess < 0.04),
    String(excesses),
  );
});

long(scenario)("ten copies of NVIDIA's demo take no longer than ten runs of it", { skip: needs.corpus() }, () => {
  const text = readFileSync(corpusFiles(/16\.1\/CGFDemo__standardSchedule\.yaml$/)[0], 'utf8');
  assert.ok(lengthOf(copied(text, 10)) <= 10 * lengthOf(text));
});

long(test)('copies of a graph take no longer than as many runs of it', () => {
  const once = randomGraphs.map(({ runnables }) =>
    graph(
      Object.fromEntries(Object.entries(runnables).map(([id, { epoch, Priority, StartTime, ...keys }]) => [id, keys])),
      { ...SLOW, cpus: 3 },
    ),
  );
  fc.assert(
    fc.property(once, (text) => lengthOf(copied(text, 8)) <= 8 * lengthOf(text)),
    { seed: 16, numRuns: 15 },
  );
});

long(scenario)(
  'a large graph is drawn folded by node or by client, and one that is still too large is refused',
  async (scene) => {
    const draw = (runnables) => scene.stm('viz', scene.file('g', graph(runnables, SLOW)), '-o', 'out.svg');
    const chainOf = (count, nameOf) =>
      listOf(count, (i) => [nameOf(i), { Dependencies: i > 0 ? [nameOf(i - 1)] : [] }]);
    const boxes = () => scene.read('out.svg').match(/class="node"/g).length;

    const dense = listOf(25_600, (i) => [
      `c${i % 256}.r${i}`,
      { Dependencies: i > 256 ? [i - 1 - (i >> 8)].map((j) => `c${j % 256}.r${j}`) : [] },
    ]);
    await draw(dense).exits(2, /too large to draw: folded by client it still has 256 boxes and \d+ arrows/);
    assert.ok(!existsSync(scene.path('out.svg')));

    await draw(chainOf(1600, (i) => `c.node${Math.floor(i / 100)}.pass${i}`)).exits(0, /folded by node/);
    assert.equal(boxes(), 16);
    assert.match(scene.read('out.svg'), />c\.node7<[\s\S]*>100 runnables, 100 ms</);
    await draw(chainOf(10_000, (i) => `c${Math.floor(i / 2500)}.r${i}`)).exits(0, /folded by client/);
    assert.equal(boxes(), 4);
  },
);
