import '../helpers/pid-namespace.js';
import assert from 'node:assert/strict';
import { asFlag, inEachVariant, saysAgain, stmRun } from '../helpers/failures.js';
import { SCRIPTED } from '../helpers/languages.js';
import { scenario } from '../helpers/processes.js';
import { chain, chains } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const HUNG = /client planner has hung, and is killed: planner\.plan has not returned after 400 ms/;

inEachVariant(
  'a client that hangs is killed, and fails the run by name',
  { quick: ['TypeScript'] },
  async (scene, { command, wrapper }) => {
    const file = chain(scene, 10, ['planner.plan', 'motor.drive']);
    const master = scene.start([
      ...wrapper,
      process.execPath,
      `${scene.root}/dist/cli/stm-master.js`,
      '-s',
      file,
      '--client-timeout',
      'planner=400ms',
      '-t',
      200_000,
    ]);
    const planner = scene.start([...wrapper, ...command('planner', 'plan=spin:5000@5')]);
    const motor = scene.start([...wrapper, ...command('motor', 'drive')]);
    await Promise.all([master.exits(1, HUNG), planner.exits('SIGKILL'), motor.exits(1, /rejected STM_ERROR_TIMEOUT/)]);
  },
);

for (const [limit, quick] of [
  [['--client-timeout', 'planner=400ms'], []],
  [['-t', 400_000], ['C RT']],
]) {
  inEachVariant(
    `under --restart ${limit[0]} makes a hang a loss, and another hyperepoch runs on`,
    { quick },
    async (scene, { command, wrapper }) => {
      const hyperepochs = [
        { periodMs: 10, steps: ['planner.plan', 'motor.drive'] },
        { periodMs: 10, steps: ['lamp.blink'], core: 1 },
      ];
      const items = { planner: 'plan=spin:5000@5', motor: 'drive=say', lamp: 'blink' };
      const flags = Object.entries(items).flatMap(([name, item]) => [
        '--client',
        `${name}=${asFlag(command(name, item))}`,
      ]);
      const run = stmRun(scene, wrapper, scene.file('a.stm', chains(hyperepochs)), '--restart', ...limit, ...flags);
      await run.says(/client planner is ready/);
      await saysAgain(run, 'drive', 3);
      run.kill('SIGTERM');
      await run.exits(0, HUNG);
      assert.doesNotMatch(run.text, /(motor|lamp) has hung/);
      const trace = scene.trace();
      const [abandoned, ...others] = trace.of('abandoned');
      assert.deepEqual([abandoned.hyperepoch, abandoned.frame, others], ['h0', 5, []]);
      assert.ok(
        trace.frames.some(
          ({ hyperepoch, startNs }) => hyperepoch === 'h1' && startNs > abandoned.startNs && startNs < abandoned.endNs,
        ),
      );
      assert.deepEqual(
        trace.of('paused').map(({ hyperepoch }) => hyperepoch),
        ['h0'],
      );
    },
  );
}

inEachVariant(
  'a client that is stopped between its runnables has hung too',
  { quick: ['C'] },
  async (scene, { command, wrapper }) => {
    const file = chain(scene, 50, ['planner.plan', 'motor.drive']);
    const flags = ['--optional', 'planner', '--client-timeout', 'planner=400ms', '--client-timeout', 'motor=300ms'];
    const master = scene.start([
      ...wrapper,
      process.execPath,
      `${scene.root}/dist/cli/stm-master.js`,
      '-s',
      file,
      ...flags,
    ]);
    const [planner, motor] = [
      ['planner', 'plan'],
      ['motor', 'drive=say'],
    ].map((args) => scene.start([...wrapper, ...command(...args)]));
    await motor.says(/drive/);
    planner.kill('SIGSTOP');
    await planner.exits('SIGKILL');
    await saysAgain(motor, 'drive', 2);
    await master.says(/client planner has hung, and is killed: .* after 400 ms/);
  },
);

long(scenario)(
  "a peer's long runnable on its core, or a freeze of the whole run, is not held against a client",
  { alone: true },
  async (scene) => {
    const hyperepochs = [
      { periodMs: 10, steps: ['slow.work'] },
      { periodMs: 10, steps: ['motor.drive'] },
    ];
    const master = scene.master('-s', scene.file('a.stm', chains(hyperepochs)), '--client-timeout', 'motor=300ms');
    const slow = scene.start(SCRIPTED.TypeScript('slow', 'work=spin:800@5,say:over@5'));
    const motor = scene.start(SCRIPTED.TypeScript('motor', 'drive=say'));
    await slow.says(/over/);
    for (const each of [master, motor]) each.kill('SIGSTOP');
    await new Promise((resolve) => setTimeout(resolve, 700));
    for (const each of [motor, master]) each.kill('SIGCONT');
    await saysAgain(motor, 'drive', 20);
    master.kill('SIGTERM');
    await Promise.all([master.exits(), motor.exits()]);
  },
);

long(scenario)(
  'a promise that never settles is a hang, unless the client may be debugged',
  { alone: true },
  async (scene) => {
    const script = scene.clientScript(
      'planner',
      "on('plan', at(2, () => new Promise((resolve) => setTimeout(resolve, 1200))));",
    );
    const args = [
      chain(scene, 10, ['planner.plan']),
      '-e',
      5,
      '--client',
      `planner=${script}`,
      '--client-timeout',
      'planner=400ms',
    ];
    await stmRun(scene, [], ...args).exits(1, HUNG);
    await stmRun(scene, [], ...args, '--inspect', 'planner:0').exits(0, /completed: 5 frames/);
  },
);
