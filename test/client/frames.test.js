// The conformance suite of clients, first half: order, guards, streams, policies and switches.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { scheduleManagerInit } from 'stm-runtime';
import { graph } from '../helpers/graphs.js';
import { assertSpans, conformance } from '../helpers/languages.js';
import { keepWarmUp, ROOT, until } from '../helpers/processes.js';
import { assertOrder, chain, chains, gaps } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

keepWarmUp();

const SMALL = join(ROOT, 'test/fixtures/small.stm');
const STEPS = ['a.x', 'b.y@1'];

conformance('clients and master start in any order, and the master says whom it waits for', async (scene, client) => {
  const early = client('a', 'x=info', 'z');
  const file = chain(scene, 5, ['a.x', 'b.y@1', 'a.z'], { id: 9 });
  const master = scene.master('-s', file, '-e', 3, '-l', 'trace', '-v', '--overrun-policy', 'catch-up');
  await master.says(/waiting .* for 2 clients: a, b[\s\S]*client a is ready/);
  await Promise.all([client('b', 'y').exits(0, /resolved/), early.exits(), master.exits()]);
  assert.equal(early.stdout, 'x 9 0 0 1\nx 9 1 5000000 1\nx 9 2 10000000 1\nresolved\n');
  const dependencies = [
    ['a.x', 'b.y'],
    ['b.y', 'a.z'],
  ];
  assert.equal(assertOrder(scene.trace(), dependencies), 6);
  await scene.leavesNothing();
});

conformance(
  'a submit does not block its lane, jobs run in order behind fences, and guards take turns',
  async (scene, client) => {
    const master = scene.master('-s', SMALL, '-e', 2);
    const cam = client('cam', '+net.launch=say', 'even=say', 'odd=say', 'last=say');
    await Promise.all([master.exits(), cam.exits()]);
    const frame = (turn) => `on HANDLE0\n${turn}\nnet.launch\nnet.launch done\nlast\n`;
    assert.equal(cam.stdout, `${frame('even')}${frame('odd')}resolved\n`);
  },
);

conformance(
  'an epoch of several frames counts each, and start times and a stream across cores hold',
  async (scene, client) => {
    const runnables = {
      'a.fast': { epoch: 'fast', StartTime: '1ms' },
      'a.p': { Resources: ['CPU0', 'S0'], Submits: 'a.p_net' },
      'a.q': { Resources: ['CPU1', 'S0'], Submits: 'a.q_net', Dependencies: ['a.p'] },
      'a.p_net': { Resources: ['GPU'], StartTime: '3ms' },
      'a.q_net': { Resources: ['GPU'] },
    };
    const epochs = { e: {}, fast: { Period: '5ms', Frames: 2 } };
    const file = scene.file('g', graph(runnables, { epochs, hyperepoch: { Period: '10ms' } }));
    const master = scene.master('-s', file, '-e', 10, '-l', 'trace', '--overrun-policy', 'catch-up');
    const { stdout } = await client('a', 'fast=info', '+p=span:1', '+q=span:0').exits();
    await master.exits();
    assert.deepEqual(
      stdout.match(/^fast .*/gm),
      Array.from({ length: 20 }, (_, i) => `fast 1 ${i} ${5e6 * i} 1`),
    );
    assert.equal(assertSpans(stdout, [['p', 'q']]), 10);
    const { runs, frames } = scene.trace();
    const leastNs = { 'a.fast': 1e6, 'a.p_net': 3e6 };
    for (const { name, frame, epochFrame, startNs } of runs)
      assert.ok(startNs >= frames[frame].startNs + 5e6 * epochFrame + (leastNs[name] ?? 0), name);
  },
);

conformance('a missing runnable is reported before the first frame, with the nearest name', async (scene, client) => {
  const master = scene.master('-s', chain(scene, 5, ['a.first', 'a.detect']), '-l', 'trace');
  const message = /STM_ERROR_NOT_FOUND.* a\.detect is not registered \(the nearest registered name is detcet\)/;
  await Promise.all([master.exits(1, message), client('a', 'first', 'detcet').exits(1, message)]);
  assert.equal(scene.trace().runs.length, 0);
});

conformance('--allow-unregistered-runnables passes over it', async (scene, client) => {
  const master = scene.master('-s', SMALL, '-e', 2, '--allow-unregistered-runnables');
  await Promise.all([
    master.exits(0, /cam\.net\.launch is not registered/),
    client('cam', 'last=say').exits(0, /^last\nlast\nresolved/),
  ]);
});

conformance(
  'asking to exit makes that frame the last for every client, however many are queued',
  async (scene, client) => {
    const master = scene.master('-s', chain(scene, 1, STEPS), '--summary', 'summary');
    await Promise.all([master, client('a', 'x=stop@333'), client('b', 'y')].map((each) => each.exits()));
    const { outcome, runnables } = scene.json('summary');
    assert.deepEqual([outcome, ...runnables.map(({ runs }) => runs)], ['stopped', 334, 334]);
  },
);

for (const policy of ['skip', 'no-skip', 'catch-up']) {
  long(conformance, policy !== 'skip')(
    `${policy} holds for every frame, with overruns among full queues`,
    async (scene, client) => {
      const master = scene.master('-s', chain(scene, 1, STEPS), '-e', 700, '--overrun-policy', policy, '-l', 'trace');
      const clients = [client('a', 'x=spin:0.7%97,spin:1.8%194'), client('b', 'y=spin:1.1%61,spin:1.4%183')];
      await Promise.all([master, ...clients].map((each) => each.exits()));
      const trace = scene.trace();
      const { frames } = trace;
      assert.ok(frames.every(({ frame }, i) => frame === i) && frames.some(({ overrun }) => overrun));
      assert.equal(assertOrder(trace, [['a.x', 'b.y']]), 700);
      assert.equal(
        trace.of('log').filter(({ edge, frame, startNs }) => edge === 'end' && startNs === frames[frame].endNs).length,
        700,
      );
      for (const [i, gap] of gaps(frames).entries()) {
        const { endNs, skipped } = frames[i];
        assert.ok(frames[i + 1].firstRunNs >= endNs);
        if (policy === 'no-skip') assert.ok(gap >= 1e6 && frames[i + 1].startNs >= endNs);
        else assert.equal(gap, (1 + skipped) * 1e6);
        if (policy === 'skip') assert.ok(frames[i + 1].startNs >= endNs);
      }
    },
  );
}

conformance('abort fails the run at the first overrun', async (scene, client) => {
  const master = scene.master('-s', chain(scene, 100, ['a.x']), '-l', 'trace', '--overrun-policy', 'abort');
  const message = /STM_ERROR_TIMEOUT.* frame 0 of "h0" overran/;
  await Promise.all([master.exits(1, message), client('a', 'x=block:120').exits(1, message)]);
  assert.deepEqual([scene.trace().frames.length, scene.trace().outcome], [1, 'failed']);
});

conformance('a hyperepoch that is held up does not hold up another', async (scene, client) => {
  const hyperepochs = [
    { periodMs: 10, steps: ['a.x'] },
    { periodMs: 10, steps: ['b.y'], core: 1 },
  ];
  const master = scene.master('-s', scene.file('a.stm', chains(hyperepochs)), '-e', 20, '-t', -1);
  client('a', 'x=await:done');
  client('b', 'y=touch:done@19');
  await master.exits(0, /completed: 40 frames/);
});

conformance('each start and rollover is told once, before its first runnable on any core', async (scene, client) => {
  const files = [1, 2].map((id) => chain(scene, 10, [`a.x${id}@1`, `a.y${id}`], { id, file: `${id}.stm` }));
  const master = scene.master('-s', files.join(), '-N', 'm', '-l', 'trace');
  const a = client('a', '--switch', 'x1=say@0', 'y1=touch:1@2', 'x2=say@0', 'y2=touch:2@2');
  const manager = await scheduleManagerInit('m', { discriminator: scene.discriminator });
  await manager.startSchedule(1);
  await until(() => existsSync(scene.path('1')));
  await manager.rollOverSchedule({ from: 1, to: 2 });
  await until(() => existsSync(scene.path('2')));
  await manager.stopSchedule(2);
  await manager.startSchedule(1);
  await a.says(/x2[\s\S]*x1/);
  await manager.exit();
  await Promise.all([master.exits(), a.exits()]);
  assert.equal(a.stdout, 'switch 1 h0\nx1\nswitch 2 h0\nx2\nswitch 1 h0\nx1\nresolved\n');
});

conformance('a stop does not wait for a frame that is announced but far off', async (scene, client) => {
  const master = scene.master('-s', chain(scene, 3_600_000, ['a.x', 'b.y']), '-l', 'trace');
  const clients = [client('a', 'x'), client('b', 'y=say')];
  await until(() => clients[1].stdout !== '' && scene.trace().frames.length === 1);
  master.kill('SIGINT');
  await Promise.all([master, ...clients].map((each) => each.exits()));
  assert.equal(scene.trace().runs.length, 2);
});

long(conformance)('tokens, frame numbers and rings wrap without a trace', async (scene, client) => {
  const first = 2 ** 32 - 10;
  const master = scene.node(`
    import { runMaster } from 'dist/cli/commands/master.js';
    import { toMasterOptions } from 'dist/cli/flags/master-options.js';
    const options = await toMasterOptions({ schedule: ['${chain(scene, 0.5, ['a.x', 'b.y'])}'], epochs: 1100, log: 'trace', logFreq: 30,
      timeoutUs: 5e6, skipOnOverrun: true, selectPtpClk: 'monotonic', threadPriority: 1, onClientLoss: 'fail' });
    await runMaster({ ...options, firstCounters: { token: 2 ** 28 - 20, frame: ${first} } }, {});`);
  const b = client('b', `y=say@${first + 9}`);
  await Promise.all([master.exits(), client('a', 'x').exits(), b.exits(0, /^y$/m)]);
  const trace = scene.trace();
  assert.ok(trace.frames.every(({ frame }, i) => frame === first + i));
  assert.equal(assertOrder(trace, [['a.x', 'b.y']]), 1100);
});
