import assert from 'node:assert/strict';
import { scenario } from '../helpers/processes.js';
import { chain, chains } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const MANAGER = `
  import { scheduleManagerInit } from 'stm-runtime';
  const manager = await scheduleManagerInit('m');
  const code = (promise) => promise.then(() => console.log('ok'), (error) => console.log(error.code));
  const frames = async (id, count) => {
    while (!(await manager.status()).hyperepochs.every((h) => h.schedule !== id || h.frames >= count)) await new Promise((r) => setTimeout(r, 5));
  };`;

function startPair(scene, ...flags) {
  chain(scene, 10, ['a.x', 'b.y'], { id: 1 });
  chain(scene, 10, ['a.z'], { id: 2, file: 'b.stm' });
  const master = scene.master('-s', 'a.stm,b.stm', '-i', 2, '-N', 'm', '-l', 'trace', ...flags);
  const a = scene.client(
    'a',
    `
    client.onScheduleSwitch(async (id, name) => { await new Promise((r) => setTimeout(r, 20)); console.log('switch', id, name); });
    for (const name of ['x', 'z']) on(name, at(0, () => console.log(name)));`,
  );
  return { master, a, b: scene.client('b', "on('y');") };
}

scenario('a manager starts and stops schedules, and its wrong calls leave the run going', async (scene) => {
  const { master, a, b } = startPair(scene);
  await master.says(/idle until the schedule manager m/);
  const manager = scene.node(`${MANAGER}
    console.log((await manager.status()).state);
    await code(manager.startSchedule(3));
    await code(manager.stopSchedule(1));
    await manager.startSchedule(1);
    await code(manager.startSchedule(2));
    await code(manager.rollOverSchedule({ from: 2, to: 1 }));
    await code(scheduleManagerInit('m'));
    await code(scheduleManagerInit('other'));
    await frames(1, 3);
    await manager.stopSchedule(1);
    await manager.startSchedule(2);
    await frames(2, 3);
    console.log((await manager.status()).schedule);
    await manager.exit();
    await code(manager.status());`);
  await Promise.all([master.exits(0, /stopped: /), manager.exits(), a.exits(), b.exits(0, /resolved/)]);
  const codes =
    'idle SCHEDULE_ID_INVALID BAD_STATE_TRANSITION BAD_STATE_TRANSITION BAD_STATE_TRANSITION INVALID_STATE NOT_FOUND 2 INVALID_STATE';
  assert.equal(manager.stdout.trim().replaceAll('STM_ERROR_', '').replaceAll('\n', ' '), codes);
  assert.equal(a.stdout, 'switch 1 h0\nx\nswitch 2 h0\nz\nresolved\n');
  await scene.leavesNothing();
});

scenario('a rollover changes each hyperepoch at its own boundary and loses no frame', async (scene) => {
  for (const id of [1, 2])
    scene.file(
      `${id}.stm`,
      chains(
        [
          { periodMs: 7, steps: [`a.x${id}`] },
          { periodMs: 45, steps: [`b.y${id}`], core: 1 },
        ],
        { id },
      ),
    );
  const script = scene.script(`${MANAGER}
    await manager.startSchedule(1);
    for (let i = 1; i <= 6; i++) { await frames(2 - (i % 2), i); await manager.rollOverSchedule({ from: 2 - (i % 2), to: 1 + (i % 2) }); }
    await manager.exit();`);
  await scene.stm('run', '1.stm', '2.stm', '-N', 'm', '--manager', script, '-l', 'trace').exits();
  const { frames, of } = scene.trace();
  assert.equal(of('start').length, 14);
  for (const [name, periodNs] of [
    ['h0', 7e6],
    ['h1', 45e6],
  ]) {
    const own = frames.filter(({ hyperepoch }) => hyperepoch === name);
    assert.equal(new Set(own.map(({ schedule }) => schedule)).size, 2);
    for (const [i, next] of own.slice(1).entries())
      assert.equal(next.startNs - own[i].startNs, (1 + own[i].skipped) * periodNs);
  }
});

long(scenario)('-e bounds each start, and reaching it ends the run', async (scene) => {
  const { master } = startPair(scene, '-e', 100);
  const manager = scene.node(
    `${MANAGER} await manager.startSchedule(2); await frames(2, 1); await manager.stopSchedule(2); await manager.startSchedule(2);`,
  );
  await Promise.all([master.exits(0, /completed: /), manager.exits()]);
  const numbers = scene.trace().frames.map(({ frame }) => frame);
  assert.ok(numbers.length > 100);
  assert.deepEqual(
    numbers.slice(-100),
    Array.from({ length: 100 }, (_, i) => i),
  );
});

long(scenario)('the schedule outlives its manager, and stm ctl can take over', async (scene) => {
  const { master, a } = startPair(scene);
  const manager = scene.node(
    `${MANAGER} await manager.startSchedule(1); console.log('started'); setInterval(() => {}, 1000);`,
  );
  await manager.says(/started/);
  await a.says(/^x$/m);
  await scene.stm('ctl', 'stop', 1).exits(1, /already attached/);
  manager.kill();
  await manager.ended;
  const status = JSON.parse((await scene.stm('ctl', 'status', '-D', scene.discriminator).exits()).stdout);
  assert.deepEqual([status.state, status.schedule, status.schedules], ['running', 1, [1, 2]]);
  await scene.stm('ctl', 'rollover', 1, 2).exits();
  await a.says(/^z$/m);
  await scene.stm('ctl', 'start', 7).exits(1, /STM_ERROR_SCHEDULE_ID_INVALID: no schedule has ID 7/);
  await scene.stm('ctl', '-D', scene.discriminator, 'stop', 2).exits();
  await scene.stm('ctl', 'exit').exits();
  await Promise.all([master.exits(), a.exits()]);
  await scene.stm('ctl', 'status', '--wait', '50ms').exits(1, /no master is running/);
});
