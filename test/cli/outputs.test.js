// Where the commands write: files that must not be overwritten, readers that leave, and terminals that pause.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, linkSync, statSync, symlinkSync } from 'node:fs';
import { graph } from '../helpers/graphs.js';
import { MASTER, needs, scenario, until } from '../helpers/processes.js';
import { chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

long(scenario)('no command writes over one of its inputs or another output, by any name or link', async (scene) => {
  scene.file('g', graph({ 'a.x': {} }));
  scene.file('budgets', 'a.x: 1000\n');
  const script = scene.clientScript('a', "on('x');");
  await scene.stm('run', 'g', '-e', 1, '-l', 'trace').exits();
  symlinkSync('g', scene.path('soft'));
  linkSync(scene.path('trace'), scene.path('hard'));
  symlinkSync('out', scene.path('dangling'));
  symlinkSync('.', scene.path('here'));
  const contents = () => ['g', 'budgets', 'trace', 'script0.mjs'].map((name) => scene.read(name));
  const before = contents();
  for (const args of [
    ['run', 'g', '-e', 1, '--client', `a=${script}`, '-l', 'script0.mjs'],
    ['run', 'g', '-e', 1, '-l', 'out', '--summary', './out'],
    ['run', 'g', '-e', 1, '-l', 'dangling', '--summary', 'here/out'],
    ['run', 'g', '-e', 1, '--summary', 'soft'],
    ['compile', '-i', 'g', '-o', 'here/soft'],
    ['compile', '-i', 'g', '--wcet', 'budgets', '-o', './budgets'],
    ['viz', 'g', '-o', 'soft'],
    ['analyze', '-l', 'trace', '-o', 'hard'],
    ['analyze', '-l', 'trace', '-o', 'out', '--wcet', 'dangling'],
  ])
    await scene.stm(...args).exits(2, /writing it would overwrite/);
  assert.deepEqual([contents(), existsSync(scene.path('out'))], [before, false]);
});

long(scenario)('the exit code and the files are the same after the reader of stdout has left', async (scene) => {
  for (const [runnable, code, outcome] of [
    ["() => { throw new Error('broken'); }", 1, 'failed'],
    ['() => {}', 0, 'completed'],
  ]) {
    const client = `a=${scene.clientScript('a', `on('x', ${runnable});`)}`;
    const run = scene.stm('run', chain(scene, 10, ['a.x']), '--client', client, '-e', 2, '--summary', 'summary');
    run.child.stdout.destroy();
    await run.exits(code);
    assert.equal(scene.json('summary').outcome, outcome);
  }
});

long(scenario)(
  'a paused terminal costs neither the trace nor a client its place',
  { skip: needs.tool('script') },
  async (scene) => {
    chain(scene, 10, ['a.x']);
    const command = 'exec "$NODE" "$MASTER" -s a.stm --on-client-loss wait --duration 50s -l trace --summary summary';
    const terminal = scene.start(['script', '-qefc', command, '/dev/null'], {
      env: { NODE: process.execPath, MASTER, SHELL: '/bin/sh' },
    });
    const client = () => scene.client('a', "let runs = 0; on('x', () => runs++ === 0 && console.log('running'));");
    const first = client();
    await first.says(/running/);
    terminal.child.stdin.write('\x13');
    for (let growths = 0; growths < 8; growths++) {
      const { size } = statSync(scene.path('trace'));
      await until(() => statSync(scene.path('trace')).size > size);
    }
    first.kill();
    await client().says(/running/);
    assert.doesNotMatch(terminal.text, /was killed/, 'the terminal was not paused');
    terminal.child.stdin.write('\x11');
    await terminal.says(/was killed/);
    terminal.child.stdin.write('\x03');
    await terminal.exits();
    assert.deepEqual([scene.json('summary').outcome, scene.trace().outcome], ['stopped', 'stopped']);
  },
);

long(scenario)('a trace to a FIFO waits for its reader, says so, and can be interrupted', async (scene) => {
  execFileSync('mkfifo', [scene.path('pipe')]);
  const start = async () => {
    const run = scene.stm('run', chain(scene, 10, ['a.x']), '-e', 3, '-l', 'pipe');
    await run.says(/pipe is a FIFO that nobody reads/);
    return run;
  };
  const interrupted = await start();
  interrupted.kill('SIGINT');
  await interrupted.exits();
  const run = await start();
  await Promise.all([scene.start(['sh', '-c', 'cat pipe > trace']).exits(), run.exits()]);
  assert.deepEqual([scene.trace().outcome, scene.trace().frames.length], ['completed', 3]);
});
