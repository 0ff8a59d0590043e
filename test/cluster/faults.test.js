// What goes wrong between SoCs: lost masters, cut links, a server that restarts.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cScenario, SCRIPTED } from '../helpers/languages.js';
import { needs, until } from '../helpers/processes.js';
import { gaps } from '../helpers/schedules.js';
import {
  assertChain,
  eventsOf,
  natsScenario,
  runSoc,
  signalMaster,
  spanningGraph,
  startServer,
  statusOf,
} from '../helpers/socs.js';
import { long } from '../helpers/suites.js';

const CHAIN = ['a.x', 'b.y', 'a.z'];
const WAIT = ['--on-client-loss', 'wait'];
const lacksNetworks =
  needs.tool('ip') ||
  (spawnSync('unshare', ['-n', 'ip', 'link', 'add', 'type', 'veth']).status !== 0 && 'it needs a network namespace');
const framesOf = (events, name) => events.filter(({ type, hyperepoch }) => type === 'frame' && hyperepoch === name);

async function runsOn(scene, soc, more = 10) {
  const frames = async () => (await statusOf(scene, soc)).hyperepochs[0].frames;
  const before = await frames();
  await until(async () => (await frames()) >= before + more);
}

function assertKeptGrid(scene, soc) {
  const events = eventsOf(scene, soc);
  const [shared, local] = [gaps(framesOf(events, 'shared')), gaps(framesOf(events, `local_${soc}`))];
  assert.ok(shared.every((gap) => gap > 0 && gap % 10e6 === 0));
  assert.ok(Math.max(...local) < Math.max(...shared) / 2, 'the local hyperepoch waited for the network');
}

long(cScenario)(
  'masters that share a machine each get their own client, and a killed one fails the run within a second',
  { skip: needs.tool('nats-server') },
  async (scene) => {
    const { url } = await startServer(scene);
    const file = scene.file('g.yml', spanningGraph(CHAIN));
    const a = scene.master('-s', file, '-x', 'a', '--nats', url, '--allow-unregistered-runnables');
    const clients = [scene.start(SCRIPTED.C('b')), scene.start(SCRIPTED.C('a'))];
    await a.says(/client b is of SoC b, and waits/);
    const b = scene.master('-s', file, '-x', 'b', '--nats', url, '--allow-unregistered-runnables');
    await runsOn(scene, 'a');
    const killedAt = Date.now();
    b.kill();
    await a.exits(1, /STM_ERROR_CONNECTION: SoC b is lost/);
    assert.ok(Number(/"time":(\d+).*SoC b is lost/.exec(a.stderr)[1]) - killedAt < 1000);
    await Promise.all(clients.map(({ ended }) => ended));
    await scene.leavesNothing();
  },
);

long(natsScenario)('a runnable that throws or hangs on one SoC is named on all', async (scene) => {
  const { url } = await startServer(scene);
  const file = scene.file('g.yml', spanningGraph(CHAIN));
  const cases = [
    ["throw new Error('no luck')", /on SoC b: b.y threw in frame 3 of "shared": no luck/],
    ['block(2500)', /STM_ERROR_TIMEOUT: on SoC b: frame 3 of "shared" timed out after 500 ms: b.y has not returned/],
  ];
  for (const [action, pattern] of cases) {
    const args = [
      file,
      '-t',
      500_000,
      '--client',
      `b=${scene.clientScript('b', `on('y', at(3, () => { ${action}; }));`)}`,
    ];
    await Promise.all([runSoc(scene, 'a', url, args).exits(1, pattern), runSoc(scene, 'b', url, args).exits(1)]);
    assert.equal(assertChain(scene, ['a'], ['a.z']), 3);
  }
});

long(natsScenario)(
  'with wait, a follower, the leader and the server can each be killed and come back',
  async (scene) => {
    const server = await startServer(scene);
    const args = [scene.file('g.yml', spanningGraph(CHAIN, { localMs: 10 })), ...WAIT];
    const start = (soc, name) => runSoc(scene, soc, server.url, args, { name });
    const [a1, b1] = [start('a', 'a1'), start('b', 'b1')];
    await b1.says(/first release/);
    await runsOn(scene, 'b');
    b1.kill();
    await a1.says(/SoC b is lost: .*; waiting for it to come back/);
    assert.equal((await statusOf(scene, 'a')).peers[0].state, 'lost');
    const b2 = start('b', 'b2');
    await b2.says(/"shared" has its first release/);
    server.process.kill();
    await b2.says(/SoC a is lost: the NATS server cannot be reached/);
    await startServer(scene, `listen: "${server.address}"`);
    await runsOn(scene, 'b');
    a1.kill();
    await a1.ended;
    const a2 = start('a', 'a2');
    await a2.says(/first release/);
    await runsOn(scene, 'a');
    signalMaster(a2, 'SIGINT');
    await Promise.all([a2.exits(), b2.exits()]);
    assert.ok(assertChain(scene, ['a1', 'b1', 'b2', 'a2'], CHAIN) > 30);
    assertKeptGrid(scene, 'a1');
    const releases = ['a1', 'a2'].map((name) => framesOf(eventsOf(scene, name), 'shared')[0].startNs);
    const offGrid = ((releases[1] - releases[0] + 5e6) % 10e6) - 5e6;
    assert.ok(Math.abs(offGrid) < 3e6, `${offGrid} ns off the grid`);
  },
);

long(natsScenario)(
  'across a real partition both sides name the other, and with wait they resume',
  { skip: lacksNetworks },
  async (scene) => {
    const holders = [0, 1].map(() =>
      scene.start(['unshare', '-n', 'sh', '-c', 'ip link set lo up && echo ready && exec sleep 100']),
    );
    await Promise.all(holders.map((holder) => holder.says(/ready/)));
    const [near, far] = holders.map(({ pid }) => ['nsenter', '-t', pid, '-n']);
    const ip = (wrapper, ...commands) =>
      scene.start([...wrapper, 'sh', '-ec', commands.map((each) => `ip ${each}`).join(';')]).exits();
    await ip(
      near,
      `link add near type veth peer name far netns ${holders[1].pid}`,
      'addr add 192.0.2.1/24 dev near',
      'link set near up',
    );
    await ip(far, 'addr add 192.0.2.2/24 dev far', 'link set far up');
    const { url } = await startServer(scene, 'listen: "192.0.2.1:4222"', near);
    const args = [scene.file('g.yml', spanningGraph(CHAIN, { localMs: 10 })), ...WAIT];
    const [a, b] = [runSoc(scene, 'a', url, args, { wrapper: near }), runSoc(scene, 'b', url, args, { wrapper: far })];
    await b.says(/"shared" has its first release/);
    await runSoc(scene, 'b', url, args, { wrapper: near, name: 'second' }).exits(
      1,
      /master of SoC b is running too, so that SoC is taken/,
    );
    await ip(near, 'link set near down');
    await Promise.all([a.says(/SoC b is lost/), b.says(/SoC a is lost/)]);
    await ip(near, 'link set near up');
    await Promise.all([a.says(/SoC b is back/), b.says(/SoC a is back/)]);
    await until(() => eventsOf(scene, 'a').some(({ type, skipped }) => type === 'paused' && skipped > 5));
    signalMaster(b, 'SIGTERM');
    await Promise.all([a.exits(), b.exits()]);
    assert.ok(assertChain(scene, ['a', 'b'], CHAIN) > 10);
    assertKeptGrid(scene, 'a');
  },
);
