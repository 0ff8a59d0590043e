// Live parameters: set from outside, in every language, through restarts, recordings, simulations and other SoCs.
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { Application, defineNode, parameter, simulate } from 'stm-runtime/nodes';
import { Instant } from '../../dist/os/clock.js';
import { ParameterTable } from '../../dist/ports/parameter-table.js';
import { Viewer } from '../../dist/viewing/viewer.js';
import { ROOT, scenario } from '../helpers/processes.js';
import { LANGUAGES, programScenario } from '../helpers/programs.js';
import { natsScenario, runSoc, startServer } from '../helpers/socs.js';
import { long, test } from '../helpers/suites.js';
import { echoed, startRun, stop, tunedApplication } from '../helpers/tuned.js';

const TEXT = 'é "x": #\x1b[31m\n@';
const knobsOf = async (scene, ...args) => (await echoed(scene, ...args)).map(({ value }) => value);
const changesIn = (knobs) =>
  knobs.filter(({ gain }, i) => gain !== knobs[i - 1]?.gain).map(({ frame, gain }) => [frame, gain]);
const attach = ({ discriminator }, soc) => Viewer.attach({ discriminator, soc, timeoutMs: 10_000 });
const gains = (value) => ['a', 'b'].map((instance) => ({ instance, key: 'gain', value }));

scenario('stm param sets all or none, prints what --params reads, and is logged and traced', async (scene) => {
  const file = tunedApplication(scene);
  const run = await startRun(scene, file, '-l', 'trace', '--param', 'b.gain=7');
  const refused = await scene
    .stm('param', 'a.gain=5', 'a.fixed=1', 'b.gain=1001', 'b.times=1.5', 'b.weights=1,-1', 'a.gian=1')
    .exits(2);
  assert.deepEqual(refused.stderr.match(/(?<=: )[ab][. ].*/g), [
    'a.fixed is not live, so it can be given only at the start (declare it with live: true)',
    'b.gain must be from -10 to 1000, not 1001',
    'b.times must be of kind integer, not "1.5"',
    'b.weights must be at least 0, not -1',
    'a has no parameter gian (did you mean gain?)',
  ]);
  await scene
    .stm('param', 'a.times=3', 'a.on=true', `a.mode=${TEXT}`, 'a.weights=0.5,1e-7', 'b.weights=', 'b.mode=')
    .exits();
  const expected = { gain: 1, count: 3, on: true, mode: TEXT, weights: [0.5, 1e-7], frame: 0 };
  assert.deepEqual({ ...(await knobsOf(scene, 'a.knobs', '-n', 2))[1], frame: 0 }, expected);
  const { stdout } = await scene.stm('param').exits(0, /^b:\n {2}gain: 7$/m);
  assert.ok(!stdout.includes('\x1b'));
  await stop(run, /parameter a\.times is now 3, and was 2/);
  assert.deepEqual(
    scene
      .trace()
      .of('parameter')
      .map(({ name, value }) => `${name} ${value}`),
    [
      'a.times 3',
      'a.on 1',
      'a.mode undefined',
      'a.weights undefined',
      'a.weights[1] 1e-7',
      'b.weights undefined',
      'b.mode undefined',
    ],
  );
  await scene.stm('analyze', 'trace').exits(0, /^a\.times +\S+ m?s +3$/m);
  await scene.stm('run', file, '--sim', '-e', 1, '--params', scene.file('p.yml', stdout), '--record', 'r.mcap').exits();
  assert.deepEqual(
    await knobsOf(scene, 'r.mcap', 'a.knobs', 'b.knobs').then((all) => all.sort((x, y) => x.gain - y.gain)),
    [expected, { gain: 7, count: 2, on: false, mode: '', weights: [], frame: 0 }],
  );
});

for (const language of ['ts', ...LANGUAGES]) {
  long(language === 'ts' ? scenario : programScenario)(
    `${language}: 100 changes reach two clients in the same frames, outlive a restart, and replay`,
    async (scene, t) => {
      const file = tunedApplication(scene, { language });
      const run = await startRun(
        scene,
        file,
        '--restart',
        '--record',
        'r.mcap',
        '--record-only',
        'a.knobs',
        '--record-only',
        'b.knobs',
        '-b',
      );
      const viewer = await attach(scene);
      t.after(() => viewer.close());
      for (let i = 2; i <= 101; i++) await viewer.set(gains(i)).then(() => delay(i % 13));
      await scene
        .stm('param', 'a.times=-4', 'a.on=true', `a.mode=${TEXT}`, `a.weights=${[...Array(256).keys()]}`)
        .exits();
      const [tile, image] = await Promise.all(['tile', 'image'].map((port) => knobsOf(scene, `a.${port}`, '-n', 2)));
      for (const { fill } of [...tile, ...image]) assert.ok(fill[0] > 0 && fill.every((item) => item === fill[0]));
      process.kill(Number((await run.says(/b created in (\d+) with 1$/m))[1]), 'SIGKILL');
      await run.says(/b created in \d+ with 101$/m);
      await viewer.set(gains(0.25));
      await echoed(scene, 'b.knobs', '-n', 3);
      await stop(run);
      const [a, b] = [await knobsOf(scene, 'r.mcap', 'a.knobs'), await knobsOf(scene, 'r.mcap', 'b.knobs')];
      assert.ok(changesIn(a).length > 10);
      assert.deepEqual(changesIn(a).slice(0, -1), changesIn(b).slice(0, -1));
      assert.deepEqual(
        { ...a.at(-1), frame: 0 },
        { frame: 0, gain: 0.25, count: -4, on: true, mode: TEXT, weights: [...Array(256).keys()] },
      );
      const replay = (...args) => scene.stm('replay', file, ...args, '--only', 'a', '--only', 'b');
      await replay('r.mcap', '--record', 'again.mcap', '--record-only', 'a.knobs').exits(0, /none differs/);
      await replay('again.mcap').exits(0, /none differs/);
      await replay('r.mcap', '--param', 'a.gain=3', '--record', 'held.mcap', '--record-only', 'a.knobs').exits(
        1,
        /a\.gain is given another value/,
      );
      assert.deepEqual(changesIn(await knobsOf(scene, 'held.mcap', 'a.knobs')), [[0, 3]]);
    },
  );
}

long(programScenario)('--sim --change reaches a program in its frame, and after its restart', async (scene) => {
  const file = tunedApplication(scene, { language: 'c' });
  const changes = ['a.gain=2@25ms', 'a.gain=3@50ms', 'a.mode=x@y@0s'].flatMap((each) => ['--change', each]);
  await scene
    .stm('run', file, '--sim', '-e', 12, ...changes, '--fault', 'restart:one@75ms', '--record', 'r.mcap')
    .exits();
  const knobs = await knobsOf(scene, 'r.mcap', 'a.knobs');
  assert.deepEqual(changesIn(knobs), [
    [0, 1],
    [3, 2],
    [5, 3],
  ]);
  assert.ok(knobs.length > 9 && knobs.every(({ mode }) => mode === 'x@y'));
  await scene.stm('replay', file, 'r.mcap', '--only', 'a').exits(0, /none differs/);
  await scene
    .stm('run', file, '--sim', '--change', 'a.fixed=2@1s')
    .exits(2, /--change a\.fixed=2@1s: a\.fixed is not live/);
  await scene.stm('run', file, '--change', 'a.gain=2@1s').exits(2, /goes with --sim/);
});

function application(parameters, seen = []) {
  const app = new Application('A', {
    hyperepochs: { h: { period: '10ms', resources: ['CPU0'], epochs: { fast: { period: '2ms' }, slow: {} } } },
  });
  const type = defineNode({
    name: 'N',
    parameters,
    passes: {},
    create: ({ name, parameters: own }) => ({ SETUP: (info) => seen.push([name, info.releaseNs() / 1e6, own.gain]) }),
  });
  for (const epoch of ['fast', 'slow']) app.add(epoch, type, { client: epoch, epoch: `h.${epoch}`, budgets: {} });
  return app;
}

test("a simulation's change waits for the hyperepoch's next frame in all its epochs", async () => {
  const seen = [];
  const app = application({ gain: parameter.json('number', { live: true, default: 1, max: 5 }) }, seen);
  const both = (gain) => ({ fast: { gain }, slow: { gain } });
  const simulation = await simulate(app, { parameterChanges: [{ at: '3ms', parameters: both(2) }] });
  await simulation.step('20ms');
  assert.throws(
    () => simulation.setParameters({ fast: { gain: 4 }, slow: { gain: 6 } }),
    /slow\.gain must be at most 5, not 6/,
  );
  await simulation.step('10ms');
  simulation.setParameters(both(3));
  await simulation.step('10ms');
  await simulation.stop();
  assert.equal(seen.length, 24);
  for (const [name, ms, gain] of seen) assert.equal(gain, ms < 10 ? 1 : ms < 30 ? 2 : 3, `${name} at ${ms} ms`);
});

test('what cannot be live, and a first value out of range, are refused', async () => {
  for (const [kind, options, message] of [
    ['string[]', { live: true, default: [] }, /of kind string\[\], but a live one is/],
    ['number', { live: true, default: 1, convert: Math.abs }, /cannot have convert/],
    ['string', { min: 1, default: '' }, /only numbers have a min/],
    ['number', { min: 2, max: 1, default: 1 }, /the smaller first/],
    ['number', { min: 2, default: 1 }, /parameter gain of fast must be at least 2, not 1/],
    ['string', { live: true, default: 'é'.repeat(128) }, /up to 255 bytes/],
    ['number[]', { live: true, default: Array(257).fill(0) }, /up to 256 numbers/],
  ])
    await assert.rejects(simulate(application({ gain: parameter.json(kind, options) })), message);
});

test('a bank is never written while a frame has it, however fast offers come', async () => {
  const [memory, place] = [new SharedArrayBuffer(1024), { at: 0, bankBytes: 48 }];
  const cells = [16, 32].map((cellAt) => ({ kind: 'number', cellAt }));
  const master = new Worker(
    `const { memory, place, cells, root } = require('node:worker_threads').workerData;
    Promise.all([import(root + 'dist/ports/parameter-table.js'), import(root + 'dist/os/clock.js')]).then(([{ ParameterTable }, { Instant }]) => {
      const table = new ParameterTable(memory, place);
      for (let value = 1; value <= 30_000; value++) table.offer(cells.map((cell) => ({ ...cell, value })), new Instant());
    });`,
    { eval: true, workerData: { memory, place, cells, root: ROOT } },
  );
  const table = new ParameterTable(memory, place);
  for (let [frame, last, endMs] = [0, 0, Date.now() + 30_000]; last < 30_000; frame++) {
    const [first, second] = cells.map((cell) => table.cellOf(table.choose(frame, new Instant()), cell).readDoubleLE(8));
    // The first offer is made before any client has the table.
    assert.ok(
      (first === second || last === 0) && first >= last && Date.now() < endMs,
      `${last}, then ${first} and ${second}`,
    );
    last = first;
  }
  await master.terminate();
});

long(natsScenario)('a change reaches another SoC, in the same frame of a shared hyperepoch', async (scene, t) => {
  const [{ url }, file] = [await startServer(scene), tunedApplication(scene, { socs: true })];
  const runs = [runSoc(scene, 'a', url, [file]), runSoc(scene, 'b', url, [file, '--param', 'b.gain=9'])];
  await Promise.all(runs.map((run) => run.says(/first release/)));
  await scene.stm('param', '-x', 'a').exits(0, /^b:\n {2}gain: 9$/m);
  await scene.stm('echo', '-x', 'a', 'b.knobs').exits(2, /b\.knobs is on SoC b/);
  const echoes = ['a', 'b'].map((soc) =>
    scene.stm('echo', '-x', soc, '-f', 'json', `${soc}.knobs.frame`, `${soc}.knobs.gain`),
  );
  await Promise.all(echoes.map((echo) => echo.says(/gain/)));
  const viewers = await Promise.all(['a', 'b'].map((soc) => attach(scene, soc)));
  t.after(() => viewers.map((viewer) => viewer.close()));
  for (let i = 2; i <= 7; i++) await viewers[i % 2].set(gains(i)).then(() => delay(100));
  await Promise.all(echoes.map((echo) => echo.says(/"gain":7/)));
  const [a, b] = echoes.map(({ stdout }) =>
    changesIn(stdout.match(/.+(?=\n)/g).map((line) => JSON.parse(line).value)).slice(1),
  );
  assert.equal(a.length, 6);
  assert.deepEqual(a, b);
  process.kill(Number(/"pid":(\d+)/.exec(runs[0].stderr)[1]), 'SIGINT');
  await Promise.all(runs.map((run) => run.exits()));
  const { stdout } = await scene.stm('analyze', 'a.trace', 'b.trace', '-f', 'json').exits();
  assert.equal(JSON.parse(stdout).parameterChanges.length, 12);
});
