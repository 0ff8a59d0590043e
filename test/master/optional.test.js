import '../helpers/pid-namespace.js';
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { asFlag, inEachVariant, saysAgain, stmRun } from '../helpers/failures.js';
import { cScenario, SCRIPTED } from '../helpers/languages.js';
import { ROOT, scenario } from '../helpers/processes.js';
import { assertOrder, chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const STEPS = ['sensor.read', 'logger.write', 'motor.drive'];
const clientFlags = (command, items) =>
  Object.entries(items).flatMap(([name, item]) => ['--client', `${name}=${asFlag(command(name, item))}`]);
const framesOf = (trace, name) => trace.runs.filter((run) => run.name === name).map(({ frame }) => frame);

/** The others ran in every frame and in order, and the logger in all but one stretch. */
function assertOneAbsence(scene, from) {
  const trace = scene.trace();
  const all = trace.frames.map(({ frame }) => frame);
  assert.deepEqual([framesOf(trace, 'sensor.read'), framesOf(trace, 'motor.drive')], [all, all]);
  assert.ok(assertOrder(trace, [['sensor.read', 'motor.drive']]) > from);
  assert.deepEqual([...trace.of('abandoned'), ...trace.of('paused')], []);
  const logged = framesOf(trace, 'logger.write');
  const missed = all.filter((frame) => !logged.includes(frame));
  assert.deepEqual([missed[0], missed.at(-1)], [from, from + missed.length - 1]);
  assert.ok(logged.at(-1) > missed.at(-1));
  const [[away], [back]] = [trace.of('away'), trace.of('back')];
  assert.deepEqual(scene.json('summary').absences, [{ client: 'logger', fromNs: away.startNs, untilNs: back.startNs }]);
}

for (const [fault, action, quick, message] of [
  ['is killed', 'kill', ['TypeScript RT'], /client logger was killed, or exited, while it was running logger\.write/],
  [
    'spins',
    'spin:5000',
    ['C RT'],
    /client logger has hung, and is killed: logger\.write has not returned after 400 ms/,
  ],
  ['throws', 'fail', [], /boom/],
]) {
  inEachVariant(
    `a run goes on without an optional client that ${fault}`,
    { quick },
    async (scene, { command, wrapper }) => {
      const run = stmRun(
        scene,
        wrapper,
        ...[chain(scene, 10, STEPS), '--optional', 'logger', '--client-timeout', 'logger=400ms', '--restart'],
        ...clientFlags(command, { sensor: 'read', logger: `write=${action}@5,say`, motor: 'drive' }),
      );
      await run.says(/logger is back at/);
      await saysAgain(run, 'write', 3);
      run.kill('SIGTERM');
      await run.exits(0, message);
      assert.match(run.text, /the run goes on without logger, which is optional/);
      assert.match(run.text, /optional client +away from +until +for\nlogger +\d.*\n[\s\S]*logger away 1 time/);
      assertOneAbsence(scene, 5);
      await scene.leavesNothing();
    },
  );
}

scenario('stm top, the status and the report show that it is away', async (scene) => {
  const master = scene.master(
    '-s',
    chain(scene, 10, ['logger.write', 'motor.drive']),
    '--optional',
    'logger',
    '-l',
    'trace',
  );
  const motor = scene.start(SCRIPTED.TypeScript('motor', 'drive=say'));
  await scene.start(SCRIPTED.TypeScript('logger', 'write=leave@2')).exits();
  await master.says(/client logger is away from \d+\.\d+/);
  await saysAgain(motor, 'drive', 3);
  await scene
    .stm('top', '-n', 1, '--interval', '50ms')
    .exits(0, /running: schedule 1; going on without logger\n\noptional client.*\nlogger +\S+ m?s +now/);
  const { clients } = JSON.parse((await scene.stm('ctl', 'status').exits()).stdout);
  assert.deepEqual(clients[0], { name: 'logger', ready: false, optional: true });
  master.kill('SIGINT');
  await master.exits(0, /logger +\S+ m?s +the end/);
  await scene.stm('analyze', 'trace', '-o', 'report.html').exits();
  assert.match(scene.read('report.html'), /Absences/);
});

long(scenario)('the start waits for an optional client, and goes on when it fails', async (scene) => {
  const file = chain(scene, 10, STEPS);
  const slow = scene.script(`await new Promise((resolve) => setTimeout(resolve, 1500)); process.exitCode = 3;`);
  await stmRun(scene, [], file, '-e', 5, '--optional', 'logger', '--client', `logger=${slow}`).exits(
    0,
    /logger exited with code 3[\s\S]*has its first release/,
  );
  assert.deepEqual(
    scene.json('summary').runnables.map(({ runs }) => runs),
    [5, 0, 5],
  );
  assert.deepEqual(Object.keys(scene.json('summary').absences[0]), ['client', 'fromNs']);
  // It joins, but lacks its runnable.
  const flags = clientFlags(SCRIPTED.TypeScript, { logger: 'wrote' });
  const run = stmRun(scene, [], file, '--optional', 'logger', ...flags, '--restart', '--restart-limit', 1);
  await run.says(/after 1 restart in a row .*; it stays away/);
  await run.says(/has its first release/);
  run.kill('SIGTERM');
  await run.exits(0, /logger\.write .*not registered[\s\S]*the run goes on without logger/);
});

long(scenario)(
  'every client may be away, and one with streams and guards may be lost at any of its steps',
  async (scene) => {
    const file = join(ROOT, 'test/fixtures/small.stm');
    const items = ['+net.launch', 'even', 'odd', 'last'];
    const master = scene.master('-s', file, '--optional', 'cam', '-l', 'trace');
    for (const victim of items) {
      const actions = items.map((item) => `${item}=say${item === victim ? ',kill%1' : ''}`);
      await scene.start(SCRIPTED.TypeScript('cam', ...actions)).exits('SIGKILL');
    }
    const cam = scene.start(SCRIPTED.TypeScript('cam', ...items.map((item) => `${item}=say`)));
    await saysAgain(cam, 'last', 4);
    master.kill('SIGTERM');
    await Promise.all([master.exits(), cam.exits()]);
    const trace = scene.trace();
    assert.deepEqual([trace.of('away').length, trace.of('back').length, trace.of('abandoned').length], [4, 4, 0]);
    assert.ok(trace.frames.length > framesOf(trace, 'cam.last').length + 4);
  },
);

for (const [define, language] of [
  [scenario, 'TypeScript'],
  [cScenario, 'C'],
]) {
  long(define)('a death is seen without the socket, while the master does not read that', async (scene) => {
    // Its main thread is held up from the first release on, so only the pacer can see anything.
    const block = scene.script(`
      import { existsSync } from 'node:fs';
      import { isMainThread } from 'node:worker_threads';
      const nap = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
      if (isMainThread) process.on('SIGUSR2', () => { console.log('blocked'); while (!existsSync('free')) nap(); });`);
    const file = chain(scene, 10, ['logger.write', 'motor.drive']);
    const master = scene.start([
      process.execPath,
      '--import',
      block,
      join(ROOT, 'dist/cli/stm-master.js'),
      '-s',
      file,
      '--optional',
      'logger',
      '-t',
      -1,
    ]);
    const [logger, motor] = [
      ['logger', 'write'],
      ['motor', 'drive=say'],
    ].map((args) => scene.start(SCRIPTED[language](...args)));
    await motor.says(/drive/);
    master.kill('SIGUSR2');
    await master.says(/blocked/);
    logger.kill();
    await saysAgain(motor, 'drive', 20);
    scene.file('free', '');
    await master.says(/goes on without logger/);
  });
}

scenario('flags for clients are checked', async (scene) => {
  const file = chain(scene, 10, STEPS);
  await Promise.all(
    [
      [['--optional', 'loger'], /--optional loger: no schedule has a client loger.*logger/],
      [['--client-timeout', 'logger=50'], /--client-timeout logger=50: must be a client and a time above zero/],
    ].map(([flags, message]) => scene.master('-s', file, ...flags).exits(2, message)),
  );
});
