// What a run's end, or its failure to begin, means for clients and for files.
import assert from 'node:assert/strict';
import { closeSync, constants, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { applicationOf } from '../helpers/applications.js';
import { needs, ROOT, STM, scenario, until } from '../helpers/processes.js';
import { FaultyLink, natsScenario, runSoc, startServer } from '../helpers/socs.js';
import { long } from '../helpers/suites.js';

const FILES = ['--record', 'run.mcap', '-l', 'trace', '--summary', 'summary'];
const MOTOR = "({ onStop }) => { onStop(() => console.log('motor stopped')); return { RUN() {} }; }";

long(scenario)('clients hear of a failure while the disk of the recording stands still', async (scene) => {
  const planner = "() => ({ RUN(info) { if (info.epochIterations === 30) process.kill(process.pid, 'SIGKILL'); } })";
  const keys = "outputs: { out: { type: { name: 'Scan', fields: { ranges: ['f32', 9000] } } } },";
  await scene.start(['mkfifo', 'run.mcap']).exits();
  const idle = openSync(scene.path('run.mcap'), constants.O_RDONLY | constants.O_NONBLOCK);
  const run = scene.stm('run', applicationOf(scene, { motor: MOTOR, planner }, { keys }), ...FILES);
  await run.says(/motor stopped/);
  assert.doesNotMatch(run.text, /^failed/m);
  closeSync(idle);
  await run.exits(1, /client planner was killed/);
});

long(natsScenario)('clients hear of the end before the other SoCs have', async (scene, t) => {
  const { url, address } = await startServer(scene);
  const link = await FaultyLink.to(address, t);
  const app = scene.script(`
    import { existsSync } from 'node:fs';
    import { Application, defineNode } from 'stm-runtime/nodes';
    const app = new Application('A', { socs: { a: ['motor', 'planner'], b: ['other'] }, hyperepochs: {
      a: { period: '10ms', resources: ['a.CPU0'] }, b: { period: '10ms', resources: ['b.CPU1'] } } });
    const add = (name, epoch, create) => app.add(name, defineNode({ name, passes: { RUN: {} }, create }), { client: name, epoch, budgets: { RUN: '1ms' } });
    add('motor', 'a', ({ onStop }) => { onStop(() => console.log('stopped at', Date.now())); return { RUN() {} }; });
    add('planner', 'a', () => ({ RUN() { if (existsSync('fail')) throw new Error('no luck'); } }));
    add('other', 'b', () => ({ RUN() {} }));
    export default app;`);
  const a = runSoc(scene, 'a', link.url, [app]);
  await runSoc(scene, 'b', url, [app]).says(/first release/);
  link.isCut = true;
  scene.file('fail', '');
  await a.exits(1, /no luck/);
  // The master waits 800 ms for its peer, and only then logs the failure.
  assert.ok(Number(/"time":(\d+).*no luck/.exec(a.stderr)[1]) - Number(/stopped at (\d+)/.exec(a.stdout)[1]) > 200);
});

long(scenario)(
  "a run that never begins leaves the last run's files, and the next one replaces them whole",
  async (scene) => {
    const create = "() => { if (process.env.UNPLUGGED) throw new Error('no device'); return { RUN() {} }; }";
    const app = applicationOf(scene, { a: create });
    const run = (env, ...flags) => scene.start([process.execPath, STM, 'run', app, ...FILES, ...flags], { env });
    const contents = () => ['run.mcap', 'trace', 'summary'].map((name) => readFileSync(scene.path(name)));
    await run({}, '--sim', '-e', 200).exits();
    const before = contents();
    await run({ UNPLUGGED: '1' }).exits(
      1,
      /no frame was released, so these are left as they were: trace, run\.mcap, summary/,
    );
    await run({ UNPLUGGED: '1' }, '--sim').exits(1, /no device/);
    for (const signal of ['SIGINT', 'SIGKILL']) {
      const waiting = run({}, '--external', 'a');
      await waiting.says(/waiting/);
      waiting.kill(signal);
      await waiting.ended;
    }
    assert.deepEqual(contents(), before);
    await run({}, '-e', 3).exits();
    const { frames, warnings } = scene.trace();
    assert.deepEqual([frames.length, warnings, scene.json('summary').hyperepochs[0].frames], [3, [], 3]);
    await scene.stm('replay', app, 'run.mcap', '--only', 'a').exits(0, /replayed 3 frames .* differs\n$/);
  },
);

long(scenario)(
  'the trace and the recording are synced while the run goes on',
  { skip: needs.tool('strace') },
  async (scene) => {
    const strace = ['strace', '-f', '--seccomp-bpf', '-y', '-e', 'trace=fdatasync', '-o', 'calls'];
    const run = scene.start([
      ...strace,
      process.execPath,
      STM,
      'run',
      applicationOf(scene, { motor: MOTOR }),
      ...FILES,
    ]);
    await run.says(/first release/);
    await until(() => [/\/trace>/g, /\/run\.mcap>/g].every((file) => scene.read('calls').match(file)?.length >= 2));
    process.kill(Number(/"pid":(\d+)/.exec(run.stderr)[1]), 'SIGINT');
    await run.exits();
  },
);

long(scenario)('zeros at the end of a trace count as a cut', async (scene) => {
  await scene.stm('run', join(ROOT, 'clients/cartpole.js'), '--sim', '--duration', '2s', '-l', 'trace').exits();
  const bytes = readFileSync(scene.path('trace'));
  const read = (content) => {
    const { all, warnings, outcome } = scene.trace(scene.file('copy', content) && 'copy');
    return [all.length, outcome, warnings.length];
  };
  for (const from of [bytes.lastIndexOf('CHNK'), bytes.length >> 1])
    assert.deepEqual(read(Buffer.from(bytes).fill(0, from)), read(bytes.subarray(0, from)));
  assert.deepEqual(read(Buffer.concat([bytes, Buffer.alloc(5000)])), read(bytes));
});

long(scenario)('a stop that a node asks for is logged with its client, also in a simulation', async (scene) => {
  const stops = '({ exitScheduler }) => ({ RUN() { exitScheduler(); } })';
  const app = applicationOf(scene, { motor: MOTOR, pilot: stops, zeta: MOTOR });
  for (const mode of [[], ['--sim']])
    await scene.stm('run', app, ...mode).exits(0, /stopping: pilot called exitScheduler\(\)/);
});
