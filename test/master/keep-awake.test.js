import assert from 'node:assert/strict';
import { readdirSync, readlinkSync } from 'node:fs';
import { needs, openToOthers, scenario, threadsOf, until } from '../helpers/processes.js';
import { chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const SCHED_IDLE = 5;

function holdsDevice({ pid }) {
  return readdirSync(`/proc/${pid}/fd`).some((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`) === '/dev/cpu_dma_latency';
    } catch {
      return false;
    }
  });
}

function idleCores(scene) {
  try {
    const threads = scene.survivors().flatMap(threadsOf);
    return String(threads.flatMap(({ policy, cores }) => (policy === SCHED_IDLE ? cores : [])).sort());
  } catch {
    return 'a thread ended while it was being read';
  }
}

scenario(
  'by default the latency device is held while a fast schedule runs',
  { skip: needs.latencyDevice() },
  async (scene) => {
    const master = scene.master('-s', chain(scene, 100, ['a.x']), '-N', 'm', '-l', 'trace', '--summary', 'summary');
    scene.client('a', "on('x');");
    await master.says(/keeping cores awake through \/dev\/cpu_dma_latency.*costs power[\s\S]*idle until/);
    const held = [holdsDevice(master)];
    for (const call of ['start', 'stop']) {
      await scene.stm('ctl', call, 1).exits();
      held.push(holdsDevice(master));
    }
    assert.deepEqual([held, idleCores(scene)], [[false, true, false], '']);
    master.kill('SIGTERM');
    await master.exits(0, /cores kept awake by qos/);
    const { keepAwake, stolenNs } = scene.json('summary');
    const analysis = JSON.parse((await scene.stm('analyze', '-l', 'trace', '-f', 'json').exits()).stdout);
    assert.deepEqual([keepAwake, analysis.keepAwake, analysis.stolenNs], ['qos', 'qos', stolenNs]);
    assert.ok(Number.isInteger(stolenNs));
  },
);

long(scenario)(
  'a slow schedule gets the device only on request, and off is off',
  { skip: needs.latencyDevice() },
  async (scene) => {
    for (const [periodMs, way, expected] of [
      [101, 'auto', 'off'],
      [101, 'qos', 'qos'],
      [1, 'off', 'off'],
    ]) {
      await scene
        .stm('run', chain(scene, periodMs, ['a.x']), '-e', 1, '--keep-awake', way, '--summary', 'summary')
        .exits();
      assert.equal(scene.json('summary').keepAwake, expected);
    }
  },
);

scenario(
  'clients rely on the device only where the kernel has an idle driver',
  { skip: needs.latencyDevice() || needs.mounts() },
  async (scene) => {
    const script = `
      mount -t tmpfs none /sys/devices/system/cpu && mkdir /sys/devices/system/cpu/cpuidle &&
      echo "$0" > /sys/devices/system/cpu/cpuidle/current_driver && exec "$@"`;
    const ask = `
      import { KeepAwake } from 'dist/master/keep-awake/keep-awake.js';
      console.log(new KeepAwake({ keepAwake: 'qos' }, { hyperepochs: [] }, { info: console.log }).coresStayAwake);`;
    const withDriver = (name) => scene.node(ask, ['unshare', '-m', 'sh', '-c', script, name]);
    await withDriver('none').exits(0, /has no idle driver.*\nfalse\n/);
    await withDriver('intel_idle').exits(0, /saves it\)\ntrue\n/);
  },
);

long(scenario)(
  'where the device is refused, auto says once what would help, and qos fails --strict',
  { skip: needs.root() },
  async (scene) => {
    const nobody = openToOthers(scene)(65534);
    const run = (...flags) =>
      scene.start([...nobody, `${scene.root}/dist/cli/stm.js`, 'run', chain(scene, 5, ['a.x']), '-e', 2, ...flags]);
    const { text } = await run('--summary', 'summary').exits();
    assert.equal(text.match(/idle cores may wake late.*--keep-awake spin/g).length, 1);
    assert.equal(scene.json('summary').keepAwake, 'off');
    await run('--keep-awake', 'qos', '--strict').exits(
      1,
      /--strict cannot be met[\s\S]*cpu_dma_latency cannot be used/,
    );
    await run('--keep-awake', 'spin').exits(0, /cores kept awake by spin/);
  },
);

scenario(
  "spin keeps an idle thread on the running schedule's cores, and none outlives a SIGKILL",
  { skip: needs.twoCores() },
  async (scene) => {
    const files = [chain(scene, 5, ['a.x@1']), chain(scene, 5, ['a.x'], { id: 2, file: 'b.stm' })];
    const master = scene.master('-s', files.join(), '-N', 'm', '--keep-awake', 'spin');
    scene.client('a', "on('x');");
    await master.says(/costs power, counts against a CPU quota, and takes time from windows/);
    for (const [call, id, cores] of [
      ['start', 1, '0,1'],
      ['stop', 1, ''],
      ['start', 2, '0'],
    ]) {
      await scene.stm('ctl', call, id).exits();
      await until(() => idleCores(scene) === cores);
    }
    master.kill();
    await scene.leavesNothing();
  },
);

scenario('the time that the host stole is that of the run', { skip: needs.mounts() }, async (scene) => {
  const stat = (ticks) => `cpu  1 2 3 4 5 6 7 ${ticks} 0 0\n`;
  const client = scene.clientScript(
    'a',
    `const fs = await import('node:fs'); on('x', at(1, () => fs.writeFileSync('stat', ${JSON.stringify(stat(112))})));`,
  );
  scene.file('stat', stat(100));
  const run = [
    process.execPath,
    `${scene.root}/dist/cli/stm.js`,
    'run',
    chain(scene, 5, ['a.x']),
    '--client',
    `a=${client}`,
  ];
  await scene
    .start([
      'unshare',
      '-m',
      'sh',
      '-c',
      'mount --bind stat /proc/stat && exec "$@"',
      'sh',
      ...run,
      '-e',
      3,
      '--summary',
      'summary',
    ])
    .exits(0, /120 ms stolen by the host/);
  assert.equal(scene.json('summary').stolenNs, 120e6);
});
