// Stopping in order, and coming back: hang-ups, slow savers, a launcher's programs, restarts and containers.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { UNSHARE } from '../helpers/pid-namespace.js';
import { MASTER, needs, scenario } from '../helpers/processes.js';
import { chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const TICKING = "on('x', ({ epochIterations }) => epochIterations % 10 === 0 && console.log('tick'));";

long(scenario)('SIGHUP stops a master cleanly, and does nothing under nohup', async (scene) => {
  const start = async (...wrapper) => {
    const master = scene.start([
      ...wrapper,
      process.execPath,
      MASTER,
      '-s',
      chain(scene, 10, ['a.x']),
      '-e',
      100,
      '--summary',
      'summary',
    ]);
    const client = scene.client('a', TICKING);
    await client.says(/tick/);
    master.kill('SIGHUP');
    await Promise.all([master.exits(), client.exits(0, /resolved/)]);
    return scene.json('summary').outcome;
  };
  assert.equal(await start(), 'stopped');
  assert.equal(await start('env', '_=/usr/bin/nohup', 'nohup'), 'completed');
});

/** Takes `saveMs` to write the file `saved` after the run. */
const saver = (scene, saveMs, runnable = '() => {}') =>
  scene.script(`
    import { writeFileSync } from 'node:fs';
    import { clientInit } from 'stm-runtime';
    const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    const client = await clientInit('a');
    client.registerCpuRunnable('x', ${runnable});
    await client.enterScheduler();
    block(${saveMs});
    writeFileSync('saved', '');`);

long(scenario)('stm run waits for a script that is saving, and says when it has to kill one', async (scene) => {
  const run = (saveMs, ...flags) =>
    scene.stm('run', chain(scene, 10, ['a.x']), '-e', 2, '--client', `a=${saver(scene, saveMs)}`, ...flags);
  await run(50_000, '--stop-timeout', '300ms').exits(0, /a has not ended 300 ms after the run, so it is killed/);
  assert.deepEqual([existsSync(scene.path('saved')), scene.survivors()], [false, []]);
  assert.doesNotMatch((await run(3500).exits()).text, /killed/);
  assert.ok(existsSync(scene.path('saved')));
});

for (const signal of ['SIGTERM', 'SIGKILL']) {
  long(scenario, signal === 'SIGKILL')(`after ${signal} to a launcher its master's trace is whole`, async (scene) => {
    const client = saver(scene, 200, "() => { console.log('begin'); block(300); console.log('end'); }");
    const lines = [
      `--critical '${process.execPath}' '${MASTER}' -s '${chain(scene, 310, ['a.x'])}' -l trace --summary summary`,
      `--critical '${process.execPath}' '${client}'`,
      'sleep 50',
    ];
    const launcher = scene.stm('launch', '--cfg', scene.file('cfg', lines.join('\n')));
    await launcher.says(/end\nbegin/);
    launcher.kill(signal);
    await launcher.exits(signal === 'SIGTERM' ? 0 : signal);
    await scene.leavesNothing();
    assert.equal(scene.trace().outcome, scene.json('summary').outcome);
    if (signal === 'SIGKILL') return;
    assert.deepEqual([scene.trace().outcome, existsSync(scene.path('saved'))], ['stopped', true]);
    assert.equal(launcher.stdout.match(/^begin$/gm).length, launcher.stdout.match(/^end$/gm).length);
  });
}

scenario('a launcher says when it has to kill', async (scene) => {
  const stubborn = ['sh', '-c', 'trap "" TERM; echo up; sleep 50'];
  const launcher = scene.stm('launch', '--stop-timeout', '200ms', '--critical', ...stubborn);
  await launcher.says(/^up/m);
  launcher.kill('SIGTERM');
  await launcher.exits(0, /killed sh .*which outlasted SIGTERM by 200 ms/);
  await scene.leavesNothing();
});

long(scenario)('a client whose predecessor is still going takes its place', async (scene) => {
  const master = scene.master('-s', chain(scene, 10, ['a.x']), '--on-client-loss', 'wait');
  const first = scene.client('a', TICKING);
  await first.says(/tick/);
  const second = scene.node(`
    import { clientInit } from 'stm-runtime';
    const joining = clientInit('a');
    setTimeout(() => console.log('asked'), 200);
    const client = await joining;
    client.registerCpuRunnable('x', () => console.log('tick'));
    await client.enterScheduler();`);
  await second.says(/asked/);
  first.kill();
  await second.says(/tick/);
  master.kill('SIGTERM');
  await master.exits();
});

long(scenario)(
  'a stuck client that the master cannot reach is warned of',
  { skip: needs.pidNamespace() },
  async (scene) => {
    const master = scene.start([...UNSHARE, process.execPath, MASTER, '-s', chain(scene, 10, ['a.x']), '-t', 200_000]);
    scene.client('a', "on('x', () => block(50_000));");
    await master.exits(1, /client a was still in a\.x .*keeps its real-time priority.*another PID namespace/);
  },
);
