// CUDA streams, against a fake that runs all host functions on one thread. Order is judged by the kernels' own times.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import fc from 'fast-check';
import { compileGraph } from 'stm-runtime/compiler';
import { planRun } from '../../dist/master/plan/planner.js';
import { readSchedule } from '../../dist/schedule/read.js';
import { buildCatalog } from '../../dist/trace/catalog.js';
import { graph, randomGraphs } from '../helpers/graphs.js';
import { assertSpans, cScenario, SCRIPTED } from '../helpers/languages.js';
import { ROOT } from '../helpers/processes.js';
import { assertOrder } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const SMALL = join(ROOT, 'test/fixtures/small.stm');
const CAM = ['cam', '~HANDLE0', 'even', 'odd', 'last'];
const client = (scene, ...args) => scene.start(SCRIPTED.C(...args));
/** Its first launch does not synchronise. */
const eager = (scene, ...args) => scene.start(SCRIPTED.C(...args), { env: { CUDA_MODULE_LOADING: 'EAGER' } });

cScenario('a kernel waits for its fence without blocking the lane, and what follows waits for it', async (scene) => {
  const master = scene.master('-s', SMALL, '-e', 4, '-l', 'trace');
  const cam = eager(scene, 'cam', '*net.launch=block:2,say', 'even=block:3,say', 'odd=say', 'last=say', '~HANDLE0');
  await Promise.all([master.exits(), cam.exits()]);
  assert.equal(cam.stdout, `${'even\nnet.launch\nlast\nodd\nnet.launch\nlast\n'.repeat(2)}resolved\n`);
  const submittees = scene.trace().runs.filter(({ name }) => !/^cam\.(net\.launch|even|odd|last)$/.test(name));
  assert.ok(submittees.length === 4 && submittees.every(({ startNs, endNs }) => endNs - startNs > 1e6));
});

cScenario("a stream waits and signals while its submitter's thread is in a runnable", async (scene) => {
  const file = scene.file(
    'g',
    graph({
      'a.p': { Resources: ['CPU0', 'S0'], Submits: 'a.net' },
      'a.busy': { Resources: ['CPU0'], Dependencies: ['a.p'], WCET: '20ms' },
      'b.before': { Resources: ['CPU1'], WCET: '5ms' },
      'a.net': { Resources: ['GPU'], Dependencies: ['b.before'] },
      'b.after': { Resources: ['CPU1'], Dependencies: ['a.net'] },
    }),
  );
  const clients = [
    eager(scene, 'a', '~S0', '*p', 'busy=touch:begun,await:done'),
    client(scene, 'b', 'before=await:begun', 'after=touch:done'),
  ];
  await Promise.all([scene.master('-s', file, '-e', 1), ...clients].map((each) => each.exits()));
});

const across = (Dependencies) =>
  graph({
    'a.p': { Resources: ['CPU0', 'S0'], Submits: 'a.p_net', Dependencies: Dependencies ? [] : ['a.q'] },
    'a.q': { Resources: ['CPU0', 'S1'], Submits: 'a.q_net', Dependencies },
    'a.p_net': { Resources: ['GPU'] },
    'a.q_net': { Resources: ['GPU'], Dependencies: ['a.p_net'] },
  });

cScenario('no host function waits for the work of another stream', async (scene) => {
  const master = scene.master('-s', scene.file('g', across(['a.p'])), '-e', 5);
  const { stdout } = await client(scene, 'a', '~S0', '~S1', '*p=span:3', '*q=span:0').exits();
  assert.doesNotMatch((await master.exits()).text, /submitted later/);
  assert.equal(assertSpans(stdout, [['p', 'q']]), 5);
});

cScenario('where one must, the master warns, and the timeout names the submittee', async (scene) => {
  const master = scene.master('-s', scene.file('g', across()), '-t', 300_000);
  await eager(scene, 'a', '~S0', '~S1', '*p=block:3', '*q').exits(1, /STM_ERROR_TIMEOUT/);
  await master.exits(1, /S1 waits for work that is submitted later[\s\S]*a\.p_net/);
});

long(cScenario)(
  'a stream that waits for a runnable after its submitter is warned of, since a first launch may wait for it',
  async (scene) => {
    const file = (Dependencies, later) =>
      scene.file(
        'g',
        graph({
          'a.p': { Resources: ['CPU0', 'S0'], Submits: 'a.net', Dependencies },
          'a.x': { Resources: ['CPU0'], Dependencies: later },
          'a.net': { Resources: ['GPU'], Dependencies: ['a.x'] },
        }),
      );
    const run = async (schedule, code) => {
      const master = scene.master('-s', schedule, '-e', 2, '-t', 500_000);
      await Promise.all([master.exits(code), client(scene, 'a', '~S0', '*p', 'x').ended]);
      return master.text;
    };
    assert.doesNotMatch(await run(file(['a.x'], []), 0), /deadlock/);
    assert.match(
      await run(file([], ['a.p']), 1),
      /S0 waits for .* runs after a\.p, so the frame can deadlock[\s\S]*a\.p has not returned/,
    );
  },
);

cScenario(
  'no host function waits for a runnable of its own client that may synchronise on another thread',
  async (scene) => {
    const runnables = {
      'a.p': { Resources: ['CPU0', 'S0'], Submits: 'a.net' },
      'a.x': { Resources: ['CPU1'], WCET: '10ms' },
      'a.net': { Resources: ['GPU'], Dependencies: ['a.x'] },
    };
    const master = scene.master('-s', scene.file('g', graph(runnables)), '-e', 3);
    const { stdout } = await client(scene, 'a', '~S0', '*p=span:0', 'x=block:5,free,span:0').exits();
    assert.doesNotMatch((await master.exits()).text, /deadlock/);
    assert.equal(assertSpans(stdout, [['x', 'p']]), 3);
  },
);

long(cScenario)('random graphs keep their order on CUDA streams, and on streams of host jobs', async (scene) => {
  const graphs = fc.sample(
    randomGraphs.filter(({ dependencies }) => dependencies.length > 8),
    { seed: 16, numRuns: 4 },
  );
  for (const [i, { text, runnables, dependencies }] of graphs.entries()) {
    // Only where the master would warn may the order depend on how CUDA runs host functions.
    const schedules = [readSchedule(compileGraph(text).schedule, 'g')];
    const isCircular = JSON.stringify(planRun(schedules, buildCatalog(schedules))).includes('circular');
    const env = isCircular ? { HOST_FUNCTIONS_IN_PARALLEL: '1', CUDA_MODULE_LOADING: 'EAGER' } : {};
    const master = scene.master('-s', scene.file('g', text), '-e', 8, '-m', '-l', 'trace', '-t', 2_000_000);
    const clients = [...new Set(Object.keys(runnables).map((id) => id[0]))].map((name) => {
      const isCuda = i % 3 !== 2 || name === 'a';
      const own = Object.entries(runnables).filter(([id]) => id[0] === name && !id.endsWith('_net'));
      const items = own.map(
        ([id, { Submits }], n) => `${Submits ? '+*'[Number(isCuda)] : ''}${id.slice(2)}=span:${(n % 3) / 5}`,
      );
      return scene.start(SCRIPTED.C(name, ...items, ...(isCuda ? ['~S0', '~S1'] : [])), { env });
    });
    await Promise.all([master, ...clients].map((each) => each.exits()));
    assert.ok(assertOrder(scene.trace(), dependencies) >= 8 * dependencies.length);
    // A submitter's span is that of its kernel or job.
    const timed = dependencies.filter((ids) => ids.every((id) => !runnables[id].Submits));
    const pairs = timed.map((ids) => ids.map((id) => id.slice(2).replace('_net', '')));
    assert.ok(assertSpans(clients.map(({ stdout }) => stdout).join(''), pairs) >= 8 * pairs.length);
  }
});

cScenario('a stream that waits for a lost client is let go, and the run resumes', async (scene) => {
  const runnables = {
    'a.p': { Resources: ['CPU0', 'S0'], Submits: 'a.net' },
    'b.x': { Resources: ['CPU1'], WCET: '5ms' },
    'a.net': { Resources: ['GPU'], Dependencies: ['b.x'] },
  };
  const master = scene.master('-s', scene.file('g', graph(runnables)), '--on-client-loss', 'wait');
  const a = client(scene, 'a', '~S0', '*p');
  await client(scene, 'b', 'x=block:10,kill@1').exits('SIGKILL');
  await Promise.all([client(scene, 'b', 'x=stop@3').exits(), a.exits(), master.exits(0, /1 abandoned frame/)]);
});

long(cScenario)('a stream that is missing, of the wrong kind or destroyed fails the run by name', async (scene) => {
  for (const [items, message] of [
    [
      ['cam', 'even', 'odd', 'last', '*net.launch'],
      /cam's stream HANDLE0 is not registered \(use stmRegisterCudaResource\)/,
    ],
    [[...CAM, '+net.launch'], /cam\.net\.launch is not registered for the CUDA stream HANDLE0/],
    [[...CAM, '*net.launch=destroy'], /cudaLaunchHostFunc failed with error 400 on cam's stream HANDLE0, in frame 0/],
  ])
    await Promise.all([scene.master('-s', SMALL), eager(scene, ...items)].map((each) => each.exits(1, message)));
});
