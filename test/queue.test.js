// Frames are queued ahead, and clients open them. None of that may show in what runs, or when.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { scenario, threadsOf } from './helpers/processes.js';
import { assertOrder, chain, chains, gaps } from './helpers/schedules.js';

const STEPS = ['a.x', 'b.y@1'];

scenario('the master is woken for a batch of frames, not for each', async (scene) => {
  const master = scene.master('-s', chain(scene, 2, ['a.x']), '--overrun-policy', 'catch-up');
  const client = scene.client(
    'a',
    "on('x', ({ epochIterations: n }) => { if (n % 500 === 100) console.log('at', n); });",
  );
  const sleeps = () =>
    Math.max(
      ...threadsOf(master.pid).map(({ tid }) =>
        Number(
          /^voluntary_ctxt_switches:\s*(\d+)/m.exec(readFileSync(`/proc/${master.pid}/task/${tid}/status`, 'utf8'))[1],
        ),
      ),
    );
  await client.says(/at 100/);
  const before = sleeps();
  await client.says(/at 1100/);
  assert.ok(sleeps() - before < 700, `${sleeps() - before} sleeps in 1000 frames`);
});

for (const policy of ['skip', 'no-skip', 'catch-up']) {
  scenario(`${policy} holds for every frame, with overruns among full queues`, async (scene) => {
    const master = scene.master('-s', chain(scene, 1, STEPS), '-e', 700, '--overrun-policy', policy, '-l', 'trace');
    const late = (name, every) =>
      `on('${name}', ({ epochIterations: n }) => n % ${every} === ${every - 1} && spin(0.7 + (n % 7) / 3));`;
    await Promise.all([
      master.exits(),
      scene.client('a', late('x', 97)).exits(),
      scene.client('b', late('y', 61)).exits(),
    ]);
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
  });
}

scenario('exitScheduler() makes its frame the last, however many are queued', async (scene) => {
  const master = scene.master('-s', chain(scene, 1, STEPS), '--summary', 'summary');
  scene.client('a', "on('x', at(333, () => client.exitScheduler()));");
  scene.client('b', "on('y');");
  await master.exits();
  assert.deepEqual(
    scene.json('summary').runnables.map(({ runs }) => runs),
    [334, 334],
  );
});

scenario('a lane of the master that clients wait behind is run in every frame', async (scene) => {
  const relayed = chains([{ periodMs: 1, steps: ['a.x', 'DeadlockResolver0.none', 'b.y'] }]).replace(
    /CALL .* none.*\n/,
    '',
  );
  const text = relayed
    .replace(/\{"id_":"DeadlockResolver0\.none".*?\}/, '')
    .replace('"parents_log_ids":[102]', '"parents_log_ids":[]');
  await scene.stm('run', scene.file('a.stm', text), '-e', 200, '-l', 'trace', '--load', 0.01).exits();
  assert.equal(assertOrder(scene.trace(), [['a.x', 'b.y']]), 200);
});
