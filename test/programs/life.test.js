// The life of a node in a program, under a master and stepped.
import assert from 'node:assert/strict';
import { splitWords } from '../../dist/base/command-line.js';
import { needs, scenario, until } from '../helpers/processes.js';
import {
  LANGUAGES,
  lacksPrograms,
  lifeApplication,
  programScenario,
  pulsesOf,
  suitePrograms,
} from '../helpers/programs.js';
import { long } from '../helpers/suites.js';

const MODES = { 'under a master': [], simulated: ['--sim'] };
const linesOf = ({ stdout }) => stdout.match(/^[ab] .*/gm).map((line) => line.replace(/ in \d+/, ''));
const pidOf = async (run, name) => Number((await run.says(new RegExp(`${name} created in (\\d+)`)))[1]);

for (const language of LANGUAGES) {
  for (const [mode, flags] of Object.entries(MODES)) {
    const isQuick = (language === 'python') === (mode === 'simulated') && language !== 'c';
    const run = (scene, deed, ...more) =>
      scene.stm('run', lifeApplication(scene, language), '--param', `a.deed=${deed}`, ...flags, ...more);

    long(programScenario, !isQuick)(
      `${language}, ${mode}: parameters, passes, exitScheduler and clean-up`,
      async (scene) => {
        const file = lifeApplication(scene, language, { more: "add('b', Life, 'driver');" });
        const settings = {
          deed: 'exit',
          at: 4,
          percent: -12.5,
          loud: true,
          weights: [1.5, 1e300],
          labels: ['é "x"\\', "'"],
        };
        scene.file('settings.json', JSON.stringify({ a: settings, b: { at: -1 } }));
        const ended = await scene
          .stm('run', file, '--params', 'settings.json', ...flags)
          .exits(0, /called exitScheduler/);
        assert.deepEqual(
          linesOf(ended).filter((line) => !line.endsWith('stalled')),
          [
            `a created: 4 -0.125 1 1.5 1e+300 <é "x"\\> <'>`,
            'b created: -1 0.5 0',
            'a is at its frame',
            'b cleaned up',
            'a cleaned up',
          ],
        );
        const pulses = pulsesOf(ended);
        assert.deepEqual(
          pulses.map(({ frame, where }) => `${frame} ${where}`),
          [0, 1, 2, 3, 4].map((frame) => `${frame} s12 main 7`),
        );
        assert.ok(
          pulses.every(
            ({ releaseNs, clockNs, frame }) => releaseNs % 10e6 === 0 && releaseNs >= frame * 10e6 && clockNs > 0,
          ),
        );
      },
    );

    long(programScenario, !isQuick)(
      `${language}, ${mode}: a failure in a pass ends the run with its message`,
      async (scene) => {
        const ended = await run(scene, 'throw').exits(
          1,
          /driver\.a\.FIRST (failed|threw) in frame 2 of "main": .*out of "range"/s,
        );
        if (language === 'python') assert.match(ended.text, /Traceback.*\n +File ".*nodes\.py", line \d+, in FIRST/);
        assert.equal(pulsesOf(ended).length, 2);
        assert.equal(linesOf(ended).at(-1), 'a cleaned up');
        await scene.leavesNothing();
      },
    );

    long(programScenario)(
      `${language}, ${mode}: a constructor fails, a field is overfilled, a program dies`,
      async (scene) => {
        const refused = await run(scene, 'refuse').exits(1, /instance a of Life could not be created: .*no device/s);
        assert.deepEqual(pulsesOf(refused), []);
        assert.equal(linesOf(refused).includes('a cleaned up'), language !== 'cpp');
        if (language !== 'c') await run(scene, 'overfill').exits(1, /16.* was given 17/);
        await run(scene, 'crash').exits(
          1,
          flags.length > 0 ? /a\.FIRST.*the program of driver was killed by SIGKILL/ : /driver/,
        );
        await run(scene, 'hang', '-t', 500_000).exits(1, /a\.FIRST.*has not returned/);
        await scene.leavesNothing();
      },
    );
  }

  long(programScenario)(`${language}: a stall is called while a peer is frozen, and the run replays`, async (scene) => {
    const run = scene.stm('run', lifeApplication(scene, language), '--record', 'run.mcap');
    const clock = await pidOf(run, 'clock');
    await run.says(/pulse/);
    process.kill(clock, 'SIGSTOP');
    await run.says(/a stalled/);
    process.kill(clock, 'SIGCONT');
    await run.says(/"stalls":[1-9]/);
    run.kill('SIGINT');
    await run.exits();
    await scene.stm('replay', 'app.mjs', 'run.mcap').exits(0, /a stalled.*a cleaned up.*none differs/s);
  });

  long(programScenario)(`${language}: a program stalls and cleans up when its master is killed`, async (scene) => {
    const run = scene.stm('run', lifeApplication(scene, language));
    await run.says(/pulse/);
    run.kill();
    await run.exits('SIGKILL', /a stalled\n(pulse.*\n)*a cleaned up.*driver has lost the master/s);
    await scene.leavesNothing();
  });

  long(programScenario)(
    `${language}: a simulation kills, restarts and stalls a program, and that replays`,
    async (scene) => {
      const faults = ['kill:clock@50ms', 'restart:clock@400ms', 'restart:driver@500ms'].flatMap((fault) => [
        '--fault',
        fault,
      ]);
      const file = lifeApplication(scene, language);
      const run = await scene
        .stm('run', file, '--sim', '--duration', '530ms', '--record', 'run.mcap', ...faults)
        .exits();
      const created = 'a created: 2 0.5 0';
      assert.deepEqual(linesOf(run), [created, 'a is at its frame', 'a stalled', created, 'a cleaned up']);
      assert.deepEqual(
        pulsesOf(run)
          .map(({ stalls }) => stalls)
          .join(''),
        '000001111111111000',
      );
      const replay = await scene.stm('replay', file, 'run.mcap').exits(0, /18 values compared, and none differs/);
      for (const { stdout } of [run, replay]) assert.equal(new Set(stdout.match(/^a created in \d+/gm)).size, 2);
      await scene
        .stm('run', file, '--sim', '--duration', '1s', '--param', 'a.deed=stall', ...faults)
        .exits(1, /onStall of a threw.*no brake/s);
      await scene.leavesNothing();
    },
  );

  long(programScenario)(`${language}: started by hand, a signal has a program leave and clean up`, async (scene) => {
    await scene.stm('compile', lifeApplication(scene, language), '-o', 'app.stm').exits();
    const command = splitWords(suitePrograms()[language]);
    const master = scene.stm('run', 'app.stm', '--external', 'driver', '--on-client-loss', 'wait');
    await scene.start(command, { env: { STM_CLIENT: 'nobody' } }).exits(1, /no schedule has a client nobody/);
    const program = scene.start(command);
    await program.says(/a is at its frame/);
    program.kill('SIGTERM');
    await program.exits(143, /a cleaned up/);
    await master.says(/waiting for driver to be started again/);
    assert.doesNotMatch(master.text, /opens none/);
  });
}

long(programScenario)('a program that hangs is killed and started again, and the run replays', async (scene) => {
  const file = lifeApplication(scene, 'cpp', { client: "optional: true, timeout: '500ms'" });
  const run = scene.stm('run', file, '--restart', '--param', 'a.deed=hang', '--record', 'run.mcap');
  await run.says(/a is at its frame.*a created.*pulse/s);
  run.kill('SIGINT');
  await run.exits();
  await scene.stm('replay', file, 'run.mcap').exits(0, /none differs.*a hung or was killed in frame 2/s);
});

long(programScenario)(
  'a stepped program goes with a simulation that is killed, even from a pass that hangs',
  async (scene) => {
    for (const deed of ['hang', 'nothing']) {
      const run = scene.stm('run', lifeApplication(scene, 'cpp'), '--sim', '-t', -1, '--param', `a.deed=${deed}`);
      await run.says(/a is at its frame/);
      run.kill();
      await run.ended;
      assert.equal(linesOf(run).includes('a cleaned up'), deed !== 'hang');
      await scene.leavesNothing();
    }
  },
);

long(programScenario)('Ctrl-C ends a simulation with programs cleanly', async (scene) => {
  const run = scene.stm('run', lifeApplication(scene, 'python'), '--sim');
  await run.says(/a is at its frame/);
  process.kill(-run.pid, 'SIGINT');
  await run.exits(0, /a cleaned up/);
  assert.doesNotMatch(run.text, /Traceback|warning/);
});

programScenario('simulate() starts only the programs that it needs, under fake timers too', async (scene) => {
  const [good, missing] = [lifeApplication(scene, 'c'), lifeApplication(scene, 'not/built', { file: 'missing.mjs' })];
  const { stdout } = await scene
    .node(`
      import assert from 'node:assert/strict';
      import { mock } from 'node:test';
      import { defineNode, NodeFactory, simulate } from 'stm-runtime/nodes';
      import good from '${good}';
      import missing from '${missing}';
      mock.timers.enable();
      process.chdir('/');
      const Fake = defineNode({ name: 'Fake', passes: {}, create: () => ({}) });
      await simulate(missing, { duration: '30ms', replace: { a: Fake } });
      await assert.rejects(simulate(missing), { code: 'STM_ERROR_BAD_PARAMETER', message: /stm-test-\\w+.not.built: the program of client driver is not there/ });
      assert.throws(() => new NodeFactory().create(defineNode({ name: 'N', passes: {} })), /N has no create/);
      const simulation = await simulate(good, { parameters: { a: { at: 9 } } });
      await simulation.step('30ms');
      assert.equal(simulation.output('a.out').frame, 2);`)
    .exits();
  // Nobody stops that simulation.
  assert.deepEqual(linesOf({ stdout }), ['a created: 9 0.5 0', 'a cleaned up']);
});

for (const [debuggerName, language, command, stopped] of [
  ['gdb', 'cpp', (program) => `gdb -q -ex 'break Life::FIRST' -ex run ${program}`, /Breakpoint 1, .*Life::FIRST/],
  ['pdb', 'python', (program) => program, /nodes\.py\(\d+\)FIRST/],
])
  long(scenario)(
    `a replay waits for a program that ${debuggerName} holds`,
    { skip: lacksPrograms || (debuggerName === 'gdb' && needs.tool('gdb')) },
    async (scene) => {
      const file = lifeApplication(scene, language);
      await scene.stm('run', file, '--sim', '-e', 5, '--record', 'run.mcap').exits();
      const client = `driver=${command(suitePrograms()[language])}`;
      const replay = scene.stm(
        'replay',
        file,
        'run.mcap',
        '--client',
        client,
        '--param',
        'a.deed=break',
        '-t',
        200_000,
      );
      await replay.says(stopped);
      const heldUntil = performance.now() + 1000;
      await until(() => performance.now() > heldUntil);
      replay.child.stdin.end(
        debuggerName === 'gdb'
          ? 'print info.epochIterations\ndelete\ncontinue\nquit\n'
          : 'p info.epoch_iterations\nc\n',
      );
      await replay.exits(0, /(\$1 = 0|\(Pdb\) 2)\n.*5 values compared, and none differs/s);
    },
  );

long(programScenario)('a client that is being started again as the run ends is not waited for', async (scene) => {
  const once = `sh -c '[ -e started ] && echo again && exec sleep 600; touch started; exec "$0"' ${suitePrograms().c}`;
  const run = scene.stm(
    'run',
    lifeApplication(scene, once),
    '--restart',
    '--param',
    'a.deed=crash',
    '--stop-timeout',
    '10min',
  );
  await run.says(/^again/m);
  run.kill('SIGINT');
  await run.exits();
  await scene.leavesNothing();
});
