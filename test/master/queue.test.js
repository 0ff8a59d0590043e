// Frames are queued ahead, and clients open them. None of that may show in what runs, or when.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { keepWarmUp, scenario, threadsOf } from '../helpers/processes.js';
import { assertOrder, chain, chains } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

keepWarmUp();

long(scenario)('the master is woken for a batch of frames, not for each', async (scene) => {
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

long(scenario)('a lane of the master that clients wait behind is run in every frame', async (scene) => {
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
