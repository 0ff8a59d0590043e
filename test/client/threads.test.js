import assert from 'node:assert/strict';
import { graph } from '../helpers/graphs.js';
import { keepWarmUp, needs, scenario, threadsOf } from '../helpers/processes.js';
import { assertOrder, chain, chains } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

keepWarmUp();

/** A client with threads, each of which runs `body`. They share `cells`. */
function threaded(scene, body) {
  const module = scene.script(`
    const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    export default (client) => { const cells = client.data; const on = (name, run = () => {}) => client.registerCpuRunnable(name, run); ${body} };`);
  const script = scene.clientScript(
    'a',
    "try { on('x'); } catch (error) { console.log(error.code); }",
    `{ threads: { module: '${module}', data: new Int32Array(new SharedArrayBuffer(64)) } }`,
  );
  return scene.start([process.execPath, script]);
}

scenario(
  'the lanes of one client run in parallel, each on its own pinned thread',
  { skip: needs.twoCores() },
  async (scene) => {
    const master = scene.master(
      '-s',
      scene.file('g', graph({ 'a.left': { Resources: ['CPU0'] }, 'a.right': { Resources: ['CPU1'] } })),
    );
    // Neither returns until the other has been entered in the same frame.
    const client = threaded(
      scene,
      `
    on(['left', 'right'][client.core], ({ epochIterations }) => {
      Atomics.store(cells, client.core, epochIterations + 1);
      while (Atomics.load(cells, 1 - client.core) <= epochIterations) block(0.1);
      if (epochIterations === 3) console.log('met');
    });`,
    );
    await client.says(/met\nmet/);
    assert.deepEqual(
      threadsOf(client.pid)
        .map(({ cores }) => cores)
        .filter((cores) => !/[-,]/.test(cores))
        .sort(),
      ['0', '1'],
    );
    master.kill('SIGTERM');
    await Promise.all([master.exits(), client.exits(0, /^STM_ERROR_INVALID_STATE\n[\s\S]*resolved/)]);
  },
);

scenario('with threads the hyperepochs of one client cannot delay each other', async (scene) => {
  const master = scene.master(
    '-s',
    scene.file(
      'a.stm',
      chains([
        { periodMs: 5, steps: ['a.x'] },
        { periodMs: 5, steps: ['a.y'], core: 1 },
      ]),
    ),
    '-t',
    -1,
  );
  const client = threaded(
    scene,
    `
    on('x', () => { while (Atomics.load(cells, 0) === 0) block(1); });
    on('y', (info) => { if (info.epochIterations === 20) { client.exitScheduler(); Atomics.store(cells, 0, 1); } });`,
  );
  await Promise.all([master.exits(0, /stopped: 22 frames/), client.exits()]);
});

long(scenario)('a stream keeps its order across threads', async (scene) => {
  // No fence orders the second submittee after the first, which is slow: only the stream does.
  const text = graph(
    {
      'a.p': { Resources: ['CPU0', 'S0'], Submits: 'a.p_net' },
      'a.q': { Resources: ['CPU1', 'S0'], Submits: 'a.q_net', Dependencies: ['a.p'] },
      'a.p_net': { Resources: ['GPU'] },
      'a.q_net': { Resources: ['GPU'] },
    },
    { epochs: { e: { Period: '5ms' } } },
  );
  const master = scene.master('-s', scene.file('g', text), '-e', 30, '-l', 'trace');
  threaded(
    scene,
    "client.registerSubmitter('p', (s) => s.enqueue(() => new Promise((r) => setTimeout(r, 3)))); client.registerSubmitter('q', (s) => s.enqueue(() => {}));",
  );
  await master.exits();
  assert.doesNotMatch(scene.trace().schedules[0].text, /^CUF/m);
  assert.equal(assertOrder(scene.trace(), [['a.p_net', 'a.q_net']]), 30);
});

for (const [fault, body, message] of [
  ['throws', "on('x'); on('y', () => { throw new Error('boom'); });", /a\.y threw in frame 0 of "h0": boom/],
  [
    'never returns',
    "on('x'); on('y', () => { for (const end = Date.now() + 20_000; Date.now() < end; ); });",
    /a\.y has not returned/,
  ],
  ['is missing', "on('x');", /a\.y is not registered/],
]) {
  long(scenario, fault !== 'throws')(`a runnable that ${fault} in a thread fails the run by name`, async (scene) => {
    const master = scene.master('-s', chain(scene, 5, ['a.x', 'a.y@1']), '-t', 500_000);
    await Promise.all([master.exits(1, message), threaded(scene, body).exits(1, message)]);
  });
}

scenario('a module that cannot be loaded rejects enterScheduler', async (scene) => {
  scene.master('-s', chain(scene, 5, ['a.x']));
  await threaded(scene, "throw new Error('no camera');").exits(1, /the thread of a for core 0 failed: no camera/);
});
