import assert from 'node:assert/strict';
import { join } from 'node:path';
import { ROOT, scenario } from '../helpers/processes.js';
import { chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const SMALL = join(ROOT, 'test/fixtures/small.stm');

scenario(
  'a submit does not block its lane, jobs run in order behind their fences, and guards take turns',
  async (scene) => {
    const master = scene.master('-s', SMALL, '-e', 2);
    const client = scene.client(
      'cam',
      `
    const pause = () => new Promise((resolve) => setTimeout(resolve, 2));
    let kept;
    client.registerStream('HANDLE0', 'device');
    client.registerSubmitter('net.launch', async (stream) => {
      kept = stream;
      stream.enqueue(async () => { await pause(); console.log('job1'); });
      await pause();
      stream.enqueue(() => console.log('job2'));
      console.log(stream.name, stream.context);
    });
    for (const name of ['even', 'odd']) on(name, async () => { await pause(); console.log(name); });
    on('last', () => { try { kept.enqueue(() => {}); } catch (error) { console.log(error.code); } });`,
    );
    await Promise.all([master.exits(), client.exits()]);
    const frame = (turn) => `HANDLE0 device\n${turn}\njob1\njob2\nSTM_ERROR_INVALID_STATE\n`;
    assert.equal(client.stdout, `${frame('even')}${frame('odd')}resolved\n`);
  },
);

for (const [how, periodMs, work] of [
  ['at 1 kHz', 1, ''],
  ['when every frame overruns', 1, 'block(3)'],
]) {
  scenario(`timers, I/O and signals work ${how}`, async (scene) => {
    const master = scene.master('-s', chain(scene, periodMs, ['a.x']), '-m');
    const client = scene.client(
      'a',
      `
      const { readFile } = await import('node:fs/promises');
      process.on('SIGUSR2', () => client.exitScheduler());
      on('x', (info) => { ${work}; if (info.epochIterations === 0) setTimeout(() => readFile('a.stm').then(() => console.log('read')), 5); });`,
    );
    await client.says(/read/);
    client.kill('SIGUSR2');
    await Promise.all([master.exits(), client.exits()]);
  });
}

scenario('wrong calls throw the documented codes', async (scene) => {
  const master = scene.master('-s', chain(scene, 5, ['a.x']), '-e', 1);
  const script = scene.node(`
    import { clientInit, StmError } from 'stm-runtime';
    const code = async (call) => { try { await call(); } catch (error) { console.log(error instanceof StmError && error.code); } };
    await code(() => clientInit(''));
    await code(() => clientInit('a', { discriminator: ${scene.discriminator - 1}, timeoutMs: 30 }));
    const client = await clientInit('a');
    client.registerCpuRunnable('x', () => {});
    await code(() => client.registerCpuRunnable('x', () => {}));
    await code(() => client.registerSubmitter('y', 3));
    await code(() => client.registerStream('none'));
    const run = client.enterScheduler();
    await code(() => client.enterScheduler());
    await code(() => client.registerCpuRunnable('late', () => {}));
    await run;
    client.exit();
    await code(() => client.enterScheduler());`);
  await Promise.all([master.exits(), script.exits()]);
  const expected = [
    'BAD_PARAMETER',
    'TIMEOUT',
    'BAD_PARAMETER',
    'BAD_PARAMETER',
    'NOT_FOUND',
    'INVALID_STATE',
    'INVALID_STATE',
    'NOT_INITIALIZED',
  ];
  assert.deepEqual(
    script.stdout.trim().split('\n'),
    expected.map((code) => `STM_ERROR_${code}`),
  );
});

scenario('stm run gives a client without a script a stand-in, which spends --load of its plan', async (scene) => {
  const file = chain(scene, 50, ['a.x', 'b.y'], { budgetMs: 10 });
  const run = await scene
    .stm(
      'run',
      file,
      '--client',
      `a=${scene.clientScript('a', "on('x');")}`,
      '--load',
      0.8,
      '-e',
      3,
      '--summary',
      'summary',
    )
    .exits();
  assert.match(run.text, /client b has no script, so a stand-in spends 0.8/);
  assert.doesNotMatch(run.text, /client a has no script/);
  assert.ok(scene.json('summary').runnables[1].durationNs.min >= 8e6);
  await scene.leavesNothing();
});

long(scenario)('stm run finds a free discriminator, and fails if a script ends before joining', async (scene) => {
  const command = [process.execPath, join(ROOT, 'dist/cli/stm.js'), 'run', chain(scene, 5, ['a.x']), '-e', 50];
  await Promise.all([1, 2].map(() => scene.start(command, { env: { STM_DISCRIMINATOR: undefined } }).exits()));
  await scene
    .stm('run', 'a.stm', '--client', `a=${scene.script('process.exit(3)')}`)
    .exits(1, /client a exited with code 3/);
  await scene.stm('run', 'a.stm', '--client', 'aa=x.js').exits(2, /did you mean a\?/);
  await scene.stm('run', 'a.stm', '--client', 'a=x.js').exits(2, /x.js: there is no such script/);
});

long(scenario)('between slow frames a client is not woken merely to hear of the next one', async (scene) => {
  const body = `
    const { readFileSync } = await import('node:fs');
    on('y', () => console.log('sleeps', /^voluntary_ctxt_switches:\\s*(\\d+)/m.exec(readFileSync('/proc/thread-self/status', 'utf8'))[1]));`;
  // The last one takes a while, so that the one in the middle is back in its event loop before the frame ends.
  const clients = [
    scene.client('a', "on('x');"),
    scene.client('b', body),
    scene.client('c', "on('z', () => block(10));"),
  ];
  const master = scene.master('-s', chain(scene, 60, ['a.x', 'b.y', 'c.z']), '-e', 21);
  await Promise.all([master, ...clients].map((started) => started.exits()));
  const totals = [...clients[1].stdout.matchAll(/sleeps (\d+)/g)].map(([, count]) => Number(count));
  const eachFrame = totals.slice(1).map((total, i) => total - totals[i]);
  assert.equal(eachFrame.length, 20);
  // Once to give way to the last one, once in the event loop, and once for the fence.
  assert.ok(eachFrame.filter((sleeps) => sleeps <= 3).length >= 5, String(eachFrame));
});
