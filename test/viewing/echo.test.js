import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Viewer } from '../../dist/viewing/viewer.js';
import { ROOT, scenario } from '../helpers/processes.js';
import { long } from '../helpers/suites.js';
import { echoed, startRun, stop, tunedApplication } from '../helpers/tuned.js';

const SHAPES = `import { Application, dataType, defineNode } from 'stm-runtime/nodes';
  const Point = dataType('Point', { x: 'f32', maxY: 'i64' });
  const All = dataType('All', { text: ['string', 40], time: 'f64', at: Point, pair: ['u8', 2], path: ['list', Point, 3], long: ['i16', 70] });
  const app = new Application('Shapes', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
  app.add('n', defineNode({ name: 'N', outputs: { out: { type: All, count: 2 } }, passes: {}, create: ({ outputs: { out } }) => ({
    SETUP({ epochIterations }) {
      const at = { x: 0.1, maxY: -(2n ** 60n) };
      Object.assign(out[0].data, { text: '=1+1,"a"\\x1b[2J\\n', time: NaN, at, pair: [1, 2], path: [at] });
      if (epochIterations % 2) out[1].skip();
    } }) }), { client: 'c', epoch: 'main', budgets: {} });
  export default app;`;

scenario('a run and its recording print the same, in each format, and text stays text', async (scene) => {
  const run = await startRun(scene, scene.script(SHAPES), '--record', 'r.mcap');
  const look = (...source) =>
    Promise.all(
      [
        ['n.out[0]'],
        ['n.out[0]', '-f', 'json'],
        ['/n/out[0]', '-f', 'csv'],
        ['n.out[0].path[0].x', 'n.out[0].path.1.x', 'n.out[0].at', '-f', 'csv'],
      ].map(async (args) =>
        (await scene.stm('echo', ...source, ...args, '-n', 1).exits()).stdout
          .replace(/\d{10}\.\d+/, 'T')
          .replace(/(?<=\],|"sequence":)\d+/, 'N'),
      ),
    );
  const [live, ports] = await Promise.all([look(), echoed(scene)]);
  assert.deepEqual(
    ports.map(({ port, plannedHz }) => [port, plannedHz]),
    [
      ['n.out[0]', 100],
      ['n.out[1]', 100],
      ['stm_runtime.frame_times', 100],
    ],
  );
  assert.ok(Math.abs(ports[1].rateHz / ports[0].rateHz - 0.5) < 0.1);
  await stop(run);
  assert.deepEqual(await look('r.mcap'), live);
  const [text, json, csv, fields] = live;
  const point = '{maxY: -1152921504606846976, x: 0.1}';
  assert.equal(
    text,
    `T n.out[0] at=${point} long=[${'0, '.repeat(16)}... 70 in all] pair=[1, 2] path=[${point}] text="=1+1,\\"a\\"\\u001b[2J\\n" time=NaN\n`,
  );
  const at = { maxY: '-1152921504606846976', x: 0.1 };
  assert.deepEqual(JSON.parse(json.replace('T', 0).replace('N', 0)).value, {
    at,
    long: Array(70).fill(0),
    pair: [1, 2],
    path: [at],
    text: '=1+1,"a"\x1b[2J\n',
    time: null,
  });
  assert.match(csv, /^time,port,sequence,at\.maxY,at\.x,long,pair\[0\],pair\[1\],path,text,value\.time\n/);
  assert.ok(csv.endsWith(`,"'=1+1,""a""\\u{1b}[2J\n",NaN\n`), csv);
  assert.equal(
    fields,
    'time,port,sequence,path[0].x,path[1].x,at.maxY,at.x\nT,n.out[0],N,0.1,,-1152921504606846976,0.1\n',
  );
  await scene.stm('echo', 'r.mcap').exits(0, /^n\.out\[1\] +[\d.]+ Hz +\d+ +All \{at: Point/m);
  await scene.stm('echo', 'r.mcap', 'n.out[0].pair[2]').exits(2, /n\.out\[0\]\.pair is an array of 2/);
  await scene.stm('echo', 'r.mcap', 'n.out[0].txet').exits(2, /no field txet \(did you mean text\?\)/);
  const whole = readFileSync(scene.path('r.mcap'));
  await scene
    .stm('echo', scene.file('cut.mcap', whole.subarray(0, whole.length >> 1)), 'n')
    .exits(0, /n\.out\[1\] .*was cut short/s);
});

scenario('what has no ports says so', async (scene) => {
  await scene.stm('echo', 'gone.mcap').exits(2, /gone\.mcap/);
  await scene.stm('echo', join(ROOT, 'package.json'), 'a.b').exits(2, /is no MCAP file/);
  const run = await startRun(scene, join(ROOT, 'schedules/multirate.stm'), '--load', 0);
  for (const command of ['echo', 'param']) await scene.stm(command).exits(2, /runs no application/);
  await stop(run);
});

long(scenario)(
  'a viewer that is paused loses values and is told how many, and one that is killed leaves nothing watched',
  async (scene, t) => {
    const run = await startRun(scene, tunedApplication(scene, { period: '5ms' }));
    const [echo, doomed] = ['b.tile.fill[0]', 'a.tile.fill[0]'].map((field) => scene.stm('echo', '-f', 'json', field));
    await Promise.all([echo.says(/fill/), doomed.says(/fill/)]);
    const viewer = await Viewer.attach({ discriminator: scene.discriminator });
    t.after(() => viewer.close());
    const reader = viewer.readerOf(viewer.outputs.find(({ id }) => id === 'a.tile'));
    const seenWithin = (ms) => delay(ms).then(() => [...reader.poll()].length);
    assert.ok((await seenWithin(300)) > 0);
    doomed.kill();
    echo.kill('SIGSTOP');
    await seenWithin(500);
    assert.equal(await seenWithin(300), 0);
    echo.kill('SIGCONT');
    await echo.says(/b\.tile: \d+ values went by too fast/);
    await stop(run);
    await echo.exits(0, /the run has ended/);
    const values = echo.stdout.match(/.+/g).map((line) => JSON.parse(line));
    const lost = echo.stderr.match(/\d+(?= values? went)/g).reduce((total, each) => total + Number(each), 0);
    assert.equal(values.length + lost, values.at(-1).sequence - values[0].sequence + 1);
    assert.ok(values.every(({ sequence, value }) => value['fill[0]'] === sequence - 1));
  },
);

long(scenario)('a viewer that races the writers never sees a torn value', { alone: true }, async (scene, t) => {
  const run = await startRun(scene, tunedApplication(scene, { period: '500us' }), '--duration', '20s');
  const viewer = await Viewer.attach({ discriminator: scene.discriminator });
  t.after(() => viewer.close());
  const outputs = viewer.outputs.filter(({ id }) => /tile|image/.test(id));
  await viewer.watch(outputs.map(({ id }) => id));
  const readers = outputs.map((output) => viewer.readerOf(output));
  const seen = outputs.map(() => 0);
  for (const endMs = performance.now() + 4000; performance.now() < endMs; ) {
    for (const [i, reader] of readers.entries()) {
      for (const { sequence, value } of reader.poll()) {
        assert.ok(
          value.fill.every((item) => item === sequence - 1),
          `${outputs[i].id} is torn in ${sequence}`,
        );
        // So that the writer catches up with the oldest that is still to be read.
        if (seen[i]++ % 40 === 0) await delay(16);
      }
    }
  }
  assert.ok(seen.every((count) => count > 20) && readers.every(({ lost }) => lost > 0), String(seen));
  await stop(run);
});
