import '../helpers/pid-namespace.js';
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { inEachVariant, saysAgain, stallsOf } from '../helpers/failures.js';
import { cScenario, SCRIPTED } from '../helpers/languages.js';
import { MASTER, needs, scenario, threadsOf, until } from '../helpers/processes.js';
import { chain, chains } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const AFTER_MS = 300;

async function startRobot(scene, { command, wrapper }, { flags = [], pilot = 'steer' } = {}) {
  const file = chain(scene, 10, ['pilot.steer', 'motor.drive']);
  const master = scene.start([...wrapper, process.execPath, MASTER, '-s', file, ...flags]);
  const robot = {
    master,
    pilot: scene.start([...wrapper, ...command('pilot', pilot)]),
    motor: scene.start([...wrapper, ...command('motor', 'drive=say', `--stall=${AFTER_MS}`)]),
  };
  if (flags.includes('-N')) await scene.stm('ctl', 'start', 1, '--wait', '30s').exits();
  await robot.motor.says(/^drive$/m);
  return robot;
}

function assertStalls(motor, count) {
  const stalls = stallsOf(motor);
  assert.equal(stalls.length, count, motor.text);
  for (const ms of stalls) assert.ok(ms >= AFTER_MS, `it came after ${ms} ms`);
}

inEachVariant(
  'a stall is called once for each time that a peer or the master freezes or the schedule stops',
  { quick: ['TypeScript', 'C'] },
  async (scene, variant) => {
    const { master, pilot, motor } = await startRobot(scene, variant, { flags: ['-N', 'm', '-t', -1] });
    const causes = [pilot, master].map((each) => ['SIGSTOP', 'SIGCONT'].map((signal) => () => each.kill(signal)));
    causes.push(['stop', 'start'].map((verb) => () => scene.stm('ctl', verb, 1).exits()));
    for (const [i, [cause, cure]] of causes.entries()) {
      await cause();
      await until(() => stallsOf(motor).length > i);
      if (i === 0) await delay(2 * AFTER_MS);
      assertStalls(motor, i + 1);
      await cure();
      await saysAgain(motor, 'drive', 10);
    }
    master.kill('SIGTERM');
    await motor.exits();
    assertStalls(motor, causes.length);
  },
);

for (const [victim, quick] of [
  ['pilot', ['Python']],
  ['master', ['TypeScript RT']],
]) {
  inEachVariant(`a stall is called before a run fails for a killed ${victim}`, { quick }, async (scene, variant) => {
    const robot = await startRobot(scene, variant);
    robot[victim].kill();
    await robot.motor.exits(1, /^stall \d+\nrejected STM_ERROR_CONNECTION/m);
    assertStalls(robot.motor, 1);
  });
}

// The spinner never gives its core up, and the stall must be over before it does.
for (const hasMaster of [true, false]) {
  inEachVariant(
    `a stall is called while a peer spins on the same core${hasMaster ? '' : ', and the master is killed'}`,
    { quick: hasMaster ? ['TypeScript RT', 'C RT'] : [] },
    async (scene, variant) => {
      const flags = ['-t', -1];
      const { master, pilot, motor } = await startRobot(scene, variant, {
        flags,
        pilot: 'steer=say:spinning@30,spin:2500@30,say:over@30',
      });
      await pilot.says(/spinning/);
      if (!hasMaster) master.kill();
      await motor.says(/^stall/m);
      assert.doesNotMatch(pilot.text, /over/);
      assertStalls(motor, 1);
      pilot.kill();
      await motor.ended;
    },
  );
}

long(scenario)(
  'the priority that was lent for a stall is given back',
  { alone: true, skip: needs.realTime() },
  async (scene) => {
    const variant = { command: SCRIPTED.TypeScript, wrapper: [] };
    const { motor } = await startRobot(scene, variant, { pilot: 'steer=spin:800@30' });
    const level = () => threadsOf(motor.pid).find(({ tid }) => tid === motor.pid).level;
    await motor.says(/^stall/m);
    assert.equal(level(), 98);
    await motor.says(/^stall \d+\ndrive$/m);
    assert.equal(level(), 97);
  },
);

scenario(
  'stalls come in the order of their times, and one that throws loses its client but not the rest',
  { alone: true },
  async (scene) => {
    const master = scene.master('-s', chain(scene, 10, ['a.x', 'b.y']));
    scene.client('a', "on('x', at(3, () => block(20_000)));");
    const client = scene.client(
      'b',
      `on('y');
    for (const wrong of [[50, () => {}], ['0ms', () => {}], ['5ms']]) try { client.onStall(...wrong); } catch ({ code }) { console.log(code); }
    client.onStall('700ms', async () => { await new Promise((resolve) => setTimeout(resolve, 50)); console.log('late'); });
    client.onStall('1h', () => console.log('far'));
    client.onStall('500ms', () => { throw new Error('no brake'); });
    client.onStall('400ms', () => console.log('soon'));`,
    );
    await master.exits(1, /STM_ERROR_GENERIC: onStall of b threw: no brake/);
    await client.exits(
      1,
      /^(STM_ERROR_BAD_PARAMETER\n){3}soon\nlate\nfar\nrejected STM_ERROR_GENERIC onStall of b threw/,
    );
  },
);

long(scenario)(
  'no priority is lent to a thread that spins itself',
  { skip: needs.realTime(), alone: true },
  async (scene) => {
    const names = ['a', 'b', 'c', 'd'];
    scene.master(
      '-s',
      chain(
        scene,
        10,
        names.map((name) => `${name}.x`),
      ),
    );
    const [spinner] = names.map((name) =>
      scene.start(SCRIPTED.TypeScript(name, name === 'a' ? 'x=say:spinning%20,spin:200%20' : 'x', '--stall=20')),
    );
    const levels = new Set();
    await spinner.says(/spinning/);
    while (spinner.stdout.split('spinning').length < 8) {
      const spins = spinner.stdout;
      const { level } = threadsOf(spinner.pid).find(({ tid }) => tid === spinner.pid);
      await delay(10);
      if (spins.endsWith('spinning\n') && spins === spinner.stdout) levels.add(level);
    }
    assert.deepEqual([...levels], [97]);
  },
);

long(scenario)('each thread of a client has its own stalls', { alone: true }, async (scene) => {
  const master = scene.master('-s', scene.file('a.stm', chains([{ periodMs: 10, steps: ['a.x@0', 'a.y@1'] }])));
  const module = scene.script(`
    import { writeSync } from 'node:fs';
    export default (client) => {
      client.registerCpuRunnable('x', () => {});
      client.registerCpuRunnable('y', () => writeSync(1, 'ran\\n'));
      client.onStall('700ms', () => writeSync(1, 'stall of core ' + client.core + '\\n'));
    };`);
  const client = scene.start([process.execPath, scene.clientScript('a', '', `{ threads: { module: '${module}' } }`)]);
  await client.says(/ran/);
  master.kill();
  await client.exits(1);
  assert.deepEqual(client.stdout.match(/stall of core \d/g).sort(), ['stall of core 0', 'stall of core 1']);
});

for (const [define, language] of [
  [scenario, 'TypeScript'],
  [cScenario, 'C'],
]) {
  long(define)(
    'a stall costs the thread of a healthy client no system call',
    { skip: needs.tool('strace') },
    async (scene) => {
      const frames = 200;
      const callsWith = async (...items) => {
        const master = scene.master('-s', chain(scene, 10, ['a.x']), '-e', frames, '--spin-us', 0);
        const client = scene.start(['strace', '-f', '-o', 'calls', ...SCRIPTED[language]('a', 'x=say', ...items)], {
          env: { ASAN_OPTIONS: 'detect_leaks=0' },
        });
        await Promise.all([master.exits(), client.exits()]);
        const lines = scene.read('calls').split('\n');
        const isFrame = (line) => /write\(1, "x\\n"/.test(line);
        const [thread] = lines.find(isFrame).split(' ');
        const own = lines.filter((line) => line.startsWith(`${thread} `) && !line.includes('resumed>'));
        const frameEnds = own.flatMap((line, i) => (isFrame(line) ? i : []));
        return frameEnds
          .slice(1)
          .map((end, i) => end - frameEnds[i])
          .sort((a, b) => a - b)[frames / 4];
      };
      assert.ok((await callsWith('--stall=500')) <= (await callsWith()));
    },
  );
}
