// A node from create to onStop, and its sense of time.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { defineNode, NodeFactory } from 'stm-runtime/nodes';
import { applicationOf } from '../helpers/applications.js';
import { needs, ROOT, STM, scenario, until } from '../helpers/processes.js';
import { long, test } from '../helpers/suites.js';

const TIDY = `async ({ name, onStop }) => {
  onStop(() => console.log(name, 'closed the device'));
  await new Promise((resolve) => setTimeout(resolve, 20));
  onStop(() => new Promise((resolve) => setTimeout(resolve, 50)).then(() => console.log(name, 'saved')));
  setInterval(() => {}, 100);
  return { RUN: ({ epochIterations }) => epochIterations === 2 && console.log('running') };
}`;
const TIDIED = /a saved\na closed the device\n/;

scenario('exitScheduler ends the run, every onStop is awaited in turn, and one that fails is shown', async (scene) => {
  const quitter = `({ onStop, exitScheduler }) => {
    onStop(() => console.log('b went on'));
    onStop(() => { throw new Error('no room'); });
    return { RUN: ({ epochIterations }) => epochIterations === 4 && exitScheduler() };
  }`;
  const { text } = await scene
    .stm('run', applicationOf(scene, { a: TIDY, b: quitter }), '--summary', 'summary')
    .exits(0, TIDIED);
  assert.match(text, /b went on[\s\S]*onStop of b failed: Error: no room\n +at .*app\.mjs/);
  assert.doesNotMatch(text, /is killed/);
  assert.equal(scene.json('summary').hyperepochs[0].frames, 5);
});

scenario('a client that gets a signal cleans up, and then dies of it', async (scene) => {
  const master = scene.master('-s', applicationOf(scene, { a: TIDY }), '--on-client-loss', 'wait');
  const client = scene.node("import app from './app.mjs'; await app.runClient('a');");
  await client.says(/running/);
  client.kill('SIGTERM');
  await client.exits('SIGTERM', TIDIED);
  await master.says(/waiting for a to be started again/);
});

scenario('an error in create is shown whole, and a peer that still waits for its device cleans up', async (scene) => {
  const hanging =
    "({ onStop }) => { onStop(() => console.log('a let go')); writeFileSync('hanging', ''); return new Promise(() => setInterval(() => {}, 100)); }";
  const broken =
    "async () => { while (!existsSync('hanging')) await new Promise(setImmediate); throw new Error('no camera', { cause: new Error('EIO') }); }";
  const file = applicationOf(
    scene,
    { a: hanging, b: broken },
    { top: "import { existsSync, writeFileSync } from 'node:fs';" },
  );
  const { text } = await scene.stm('run', file, '--summary', 'summary').exits(1, /a let go/);
  assert.match(
    text,
    /instance b of N could not be created: Error: no camera\n +at .*app\.mjs:5:[\s\S]*\[cause\]: Error: EIO/,
  );
  assert.equal(scene.json('summary').error.message, 'instance b of N could not be created: no camera');
});

scenario('an error in an imported module names its file and line', async (scene) => {
  const file = applicationOf(scene, { a: TIDY }, { top: "import './lib.mjs';" });
  for (const source of ['\nJSON.parse("{");', '\nconst = 1;']) {
    scene.file('lib.mjs', source);
    await scene.stm('run', file).exits(2, /lib\.mjs:2/);
  }
});

test('a lone node has the same life', async () => {
  const order = [];
  const Node = defineNode({
    name: 'Node',
    passes: { RUN: {} },
    async create({ onStop, exitScheduler }) {
      await Promise.resolve();
      onStop(() => order.push('stopped'));
      return { RUN: (info) => order.push(info.releaseNs()) === 2 && exitScheduler() };
    },
  });
  const node = new NodeFactory().create(Node);
  await node.runFrame();
  assert.equal(node.wantsExit, false);
  await node.runFrame({ releaseNs: 7 });
  await node.stop();
  assert.deepEqual([order, node.wantsExit], [[0, 7, 'stopped'], true]);
});

function rates(scene, connection = '{}') {
  return scene.script(
    `import { Application, dataType, defineNode } from 'stm-runtime/nodes';
    const Stamp = dataType('Stamp', { ns: 'f64' });
    const app = new Application('Rates', { hyperepochs: {
      fast: { period: '20ms', resources: ['CPU0'], epochs: { e: { period: '200Hz' } } },
      slow: { period: '100ms', resources: ['CPU1'], epochs: { e: { period: '50ms' } } } } });
    const source = app.add('source', defineNode({ name: 'S', outputs: { out: { type: Stamp } }, passes: { RUN: {} },
      create: ({ outputs }) => ({ RUN(info) { outputs.out.data.ns = info.releaseNs(); } }) }), { client: 'a', epoch: 'fast', budgets: { RUN: '1ms' } });
    const sink = app.add('sink', defineNode({ name: 'K', inputs: { in: { type: Stamp } }, passes: { RUN: {} },
      create: ({ inputs }) => ({ RUN(info) {
        for (let more = inputs.in.hasData; more; more = inputs.in.next()) console.log('got', inputs.in.data.ns, inputs.in.ageNs(), info.releaseNs());
      } }) }), { client: 'b', epoch: 'slow', budgets: { RUN: '1ms' } });
    app.connect(source.outputs.out, sink.inputs.in, ${connection});
    export default app;`,
    'app.mjs',
  );
}

scenario('epochs fill their hyperepoch, and releases and ages are as planned', async (scene) => {
  const { stdout, text } = await scene.stm('run', rates(scene), '-e', 6, '-l', 'trace').exits();
  assert.doesNotMatch(text, /will lose|no Frames/);
  const { frames, runs } = scene.trace();
  const first = Math.min(...frames.map(({ startNs }) => startNs));
  const planned = (name, offsetsMs) =>
    frames
      .filter(({ hyperepoch }) => hyperepoch === name)
      .flatMap(({ startNs }) => offsetsMs.map((ms) => startNs - first + 1e6 * ms));
  const got = [...stdout.matchAll(/^got (\S+) (\S+) (\S+)$/gm)].map((match) => match.slice(1).map(Number));
  assert.equal(runs.filter(({ name }) => name === 'a.source.RUN').length, 24);
  assert.deepEqual(
    got.map(([sentNs]) => sentNs),
    planned('fast', [0, 5, 10, 15]),
  );
  for (const [sentNs, ageNs, releaseNs] of got)
    assert.ok(sentNs + ageNs === releaseNs && planned('slow', [0, 50]).includes(releaseNs));
});

scenario('a depth that must lose values is warned of, and the picture shows every connection', async (scene) => {
  await scene
    .stm('compile', rates(scene, '{ depth: 9 }'))
    .exits(0, /source\.out -> sink\.in will lose values: 200 Hz into 20 Hz needs a depth of 10/);
  await scene.stm('viz', rates(scene), '-o', 'g.svg').exits();
  assert.deepEqual(
    [scene.read('g.svg').match(/class="(node|edge)"/g).length, /queue of 30/.test(scene.read('g.svg'))],
    [3, true],
  );
});

scenario('a stored schedule of layout 1 still runs its application', async (scene) => {
  scene.script(readFileSync(`${ROOT}/test/fixtures/layout-1.mjs`, 'utf8'), 'app.mjs');
  const master = scene.master('-s', `${ROOT}/test/fixtures/layout-1.stm`, '-e', 5);
  await scene.node("import app from './app.mjs'; await app.runClient('a');").exits(0, /got 0\ngot 1\ngot 2\n/);
  await master.exits();
});

for (const end of ['-e', 'Ctrl-C', "a peer's death"]) {
  long(scenario, end !== 'Ctrl-C')(
    `the robot's log is whole after ${end}, and lacks no sample`,
    { skip: needs.twoCores() },
    async (scene) => {
      const run = scene.stm(
        'run',
        `${ROOT}/clients/robot/app.ts`,
        '-v',
        ...(end === '-e' ? ['-e', 5] : []),
        '--summary',
        'summary',
        '-l',
        'trace',
      );
      if (end !== '-e') {
        await run.says(/first release/);
        await until(() => scene.trace().frames.length >= 5);
        if (end === 'Ctrl-C') run.kill('SIGINT');
        else process.kill(Number(/started eye as process (\d+)/.exec(run.text)[1]), 'SIGKILL');
      }
      await run.exits(end === "a peer's death" ? 1 : 0);
      const lines = gunzipSync(readFileSync(scene.path('robot.jsonl.gz')))
        .toString()
        .trim()
        .split('\n')
        .map(JSON.parse);
      const [samples, images] = [
        lines.flatMap(({ imu }) => imu?.number ?? []),
        lines.flatMap(({ pose }) => pose?.image ?? []),
      ];
      for (const numbers of [samples, images]) assert.deepEqual(numbers, [...numbers.keys()]);
      assert.ok(images.length >= 15 && samples.length > 50);
      assert.ok(scene.json('summary').connections.every(({ dropped }) => dropped === 0));
      if (end !== "a peer's death") assert.match(run.stdout, new RegExp(`imu: sent ${samples.length} samples`));
    },
  );
}

long(scenario)(
  'a node can start a Worker that is written in TypeScript, in a run and in a simulation',
  async (scene) => {
    scene.file('half.ts', 'export const half: number = 21;');
    scene.file(
      'think.ts',
      `import { parentPort, workerData } from 'node:worker_threads';
    import { half } from './half.ts';
    parentPort?.once('message', (factor: number) => parentPort?.postMessage(workerData + factor * half));`,
    );
    const create = `async () => {
    for (const file of ['./think.ts', new URL('./think.js', import.meta.url)]) {
      const worker = new Worker(file, { workerData: 'thought ' });
      worker.postMessage(2);
      console.log(...(await once(worker, 'message')));
    }
    return { RUN() {} };
  }`;
    const top = "import { once } from 'node:events'; import { Worker } from 'node:worker_threads';";
    for (const mode of [[], ['--sim']])
      await scene
        .stm('run', applicationOf(scene, { a: create }, { top }), '-e', 1, ...mode)
        .exits(0, /thought 42\nthought 42/);
  },
);

long(scenario)(
  'a real-time client on one core does not spin after it has collected large buffers',
  { skip: needs.realTime() },
  async (scene) => {
    const create = `({ exitScheduler }) => {
    const kept = [];
    let before;
    return { RUN({ epochIterations: n }) {
      if (n < 8) kept[n % 4] = Buffer.allocUnsafeSlow(40e6);
      if (n === 8) before = [performance.now(), process.cpuUsage()];
      if (n !== 18) return;
      const { user, system } = process.cpuUsage(before[1]);
      console.log('busy', (user + system) / 1000 / (performance.now() - before[0]));
      exitScheduler();
    } };
  }`;
    const app = scene.file(
      'slow.mjs',
      readFileSync(applicationOf(scene, { a: create }), 'utf8').replace("'10ms'", "'50ms'"),
    );
    const { stdout } = await scene.start(['taskset', '-c', '0', process.execPath, STM, 'run', app, '-e', 30]).exits();
    assert.ok(Number(/busy (\S+)/.exec(stdout)[1]) < 0.5, stdout);
  },
);

long(scenario)('an option that is not known is warned of, with the nearest', async (scene) => {
  const app = scene.script(`
    import { Application, dataType, defineNode, simulate } from 'stm-runtime/nodes';
    const ports = { p: { type: dataType('T', { n: 'u8' }) } };
    const N = defineNode({ name: 'N', inputs: { in: ports.p }, outputs: { out: ports.p }, passes: { RUN: {} }, create: () => ({ RUN() {} }) });
    const app = new Application('A', { provider: [], hyperepochs: { main: { period: '10ms', resources: ['CPU0'], epochs: { e: { frame: 2 } } } } });
    const [a, b] = ['a', 'b'].map((name) => app.add(name, N, { client: 'c', epoch: 'main', budgets: { RUN: '1ms' }, ...(name === 'b' && { params: {} }) }));
    app.connect(a.outputs.out, b.inputs.in, { knd: 'mailbox' });
    if (process.argv[1] === import.meta.filename) await simulate(app, { duration: '10ms' });
    export default app;`);
  for (const started of [
    scene.stm('run', app, '-e', 1),
    scene.stm('check', app),
    scene.start([process.execPath, app]),
  ]) {
    const { text } = await started.exits();
    assert.deepEqual(
      Array.from(text.matchAll(/(\S+) has the unknown option (\w+), which is ignored \(did you mean (\w+)/g), (found) =>
        found.slice(1).join(),
      ),
      ['A,provider,providers', 'main.e,frame,frames', 'b,params,parameters', 'b.in,knd,kind'],
    );
  }
});
