import assert from 'node:assert/strict';
import { readdirSync, statfsSync, statSync } from 'node:fs';
import { MASTER, needs, STM, scenario, until } from '../helpers/processes.js';
import { assertOrder, chain, gaps } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const WITNESS = "on('y', at(3, () => console.log('running')));";

function startPair(scene, culprit, ...flags) {
  const master = scene.master('-s', chain(scene, 10, ['a.x', 'b.y']), '-l', 'trace', ...flags);
  return { master, a: scene.client('a', culprit), b: scene.client('b', WITNESS) };
}

scenario('a promise that rejects fails the run by name', async (scene) => {
  const { master, b } = startPair(scene, "on('x', at(5, () => Promise.reject(new Error('boom'))));");
  await Promise.all([master, b].map((each) => each.exits(1, /a\.x rejected in frame 5 of "h0": boom/)));
});

scenario('a promise that never settles is named too', async (scene) => {
  const { master, a } = startPair(scene, "on('x', at(2, () => new Promise(() => {})));", '-t', 500_000);
  await Promise.all([master, a].map((each) => each.exits(1, /a\.x has not returned/)));
});

scenario('after SIGKILL to stm run, nothing that it started stays, joined or not', async (scene) => {
  const never = scene.script("console.log('idle'); setInterval(() => {}, 1000);");
  const run = scene.stm('run', chain(scene, 10, ['a.x', 'b.y']), '--client', `a=${never}`);
  await run.says(/^idle/m);
  run.kill();
  await scene.leavesNothing();
});

for (const [name, signal] of [
  ['SIGTERM to the master', 'SIGTERM'],
  ['Ctrl-C to the whole stm run', 'SIGINT'],
]) {
  scenario(`${name} finishes the frame and writes the results`, async (scene) => {
    const slow = scene.clientScript('a', "on('x', at(2, () => { console.log('busy'); block(300); }));");
    const run = scene.stm(
      'run',
      chain(scene, 10, ['a.x', 'b.y']),
      '--client',
      `a=${slow}`,
      '--summary',
      'summary',
      '-l',
      'trace',
    );
    await run.says(/busy/);
    process.kill(signal === 'SIGINT' ? -run.pid : run.pid, signal);
    await run.exits(0, /resolved/);
    const { outcome, runnables } = scene.json('summary');
    assert.deepEqual([outcome, scene.trace().outcome, runnables[0].runs], ['stopped', 'stopped', runnables[1].runs]);
    await scene.leavesNothing();
  });
}

scenario('a second signal ends the run without waiting for the frame', async (scene) => {
  const stuck = scene.clientScript('a', "on('x', () => { console.log('busy'); block(100_000); });");
  const run = scene.stm('run', chain(scene, 10, ['a.x']), '--client', `a=${stuck}`, '-t', -1);
  await run.says(/busy/);
  run.kill('SIGINT');
  await run.says(/stopping/);
  run.kill('SIGTERM');
  await run.exits('SIGTERM');
  await scene.leavesNothing();
});

scenario('a client of another NVS major version is refused, and the right one can still come', async (scene) => {
  const master = scene.master('-s', chain(scene, 10, ['a.x']), '-e', 2);
  await scene
    .client('a', `(await import('${scene.root}/dist/nvs/layout.js')).NVS_VERSION.major = 2; on('x');`)
    .exits(1, /STM_ERROR_NOT_SUPPORTED a speaks NVS 2.0.0 and the master 1.0.0/);
  await Promise.all([scene.client('a', "on('x');").exits(), master.exits()]);
});

for (const [place, scribble] of [
  ['response ring', 'new Uint8Array(memory, 65536, 65536).fill(0x5a)'],
  ['response messages', '{ const words = new Int32Array(memory, 65536); words[16] = (words[16] + 500) % 1022; }'],
  ['trace buffer', 'new Uint8Array(memory, 131072 + 64).fill(0x5a, 0, 4)'],
  ['socket', "writeSync(client.connection.fd, 'rubbish\\n')"],
  ['socket, as JSON', 'writeSync(client.connection.fd, \'{"type":"ready"}\\n\')'],
]) {
  long(scenario, place !== 'response ring')(
    `a client that writes rubbish into its ${place} is named and dropped`,
    async (scene) => {
      const body = `
      const { writeSync, fstatSync } = await import('node:fs');
      const { Mapping } = await import('${scene.root}/dist/os/memory.js');
      const memory = new Mapping(client.descriptors[1], fstatSync(client.descriptors[1]).size).buffer;
      on('x', at(5, () => { ${scribble}; block(300); }));`;
      const { master, b } = startPair(scene, body);
      await Promise.all([master, b].map((each) => each.exits(1, /client a was dropped for writing rubbish/)));
      assert.ok(scene.trace().frames.length >= 5);
      await scene.leavesNothing();
    },
  );
}

function withMount(size, folder, ...command) {
  return [
    'unshare',
    '-m',
    'sh',
    '-c',
    'mount -t tmpfs -o "size=$1" none "$2" && shift 2 && exec "$@"',
    'sh',
    size,
    folder,
    ...command,
  ];
}

long(scenario)(
  'a /dev/shm that is too small is refused with the size needed, and that size is enough',
  { skip: needs.mounts() },
  async (scene) => {
    const run = (size) =>
      scene.start(withMount(size, '/dev/shm', process.execPath, STM, 'run', chain(scene, 10, ['a.x', 'b.y']), '-e', 2));
    const [, needed] = /needs (\d+) KiB and 64 KiB are free/.exec(
      (await run('64k').exits(1, /STM_ERROR_INSUFFICIENT_MEMORY/)).text,
    );
    await run(`${needed}k`).exits();
  },
);

scenario(
  'shared memory has no name, and is given back after SIGKILL to everything',
  { skip: needs.mounts() },
  async (scene) => {
    const holder = scene.start(withMount('8m', '/dev/shm', 'sh', '-c', 'echo mounted; exec sleep 50'));
    await holder.says(/mounted/);
    const shm = `/proc/${holder.pid}/root/dev/shm`;
    const master = scene.start([
      'nsenter',
      '-m',
      '-t',
      holder.pid,
      process.execPath,
      MASTER,
      '-s',
      chain(scene, 10, ['b.y']),
    ]);
    const client = scene.client('b', WITNESS);
    await client.says(/running/);
    assert.ok(readdirSync(shm).length === 0 && statfsSync(shm).bfree < statfsSync(shm).blocks);
    for (const each of [master, client]) each.kill();
    await until(() => statfsSync(shm).bfree === statfsSync(shm).blocks);
  },
);

long(scenario)(
  "when the trace's disk fills up, the schedule goes on and the loss is counted",
  { skip: needs.mounts() },
  async (scene) => {
    const script = 'mkdir -p disk/d && "$@" && cp disk/d/trace trace';
    await scene.start(['mkdir', 'disk']).exits();
    const command = [
      process.execPath,
      STM,
      'run',
      chain(scene, 1, ['a.x']),
      '-e',
      600,
      '-l',
      'disk/d/trace',
      '--summary',
      'summary',
    ];
    await scene
      .start(withMount('48k', 'disk', 'sh', '-c', script, 'sh', ...command))
      .exits(0, /trace events are being lost.*no space left/);
    const { droppedEvents, hyperepochs } = scene.json('summary');
    assert.ok(hyperepochs[0].frames === 600 && droppedEvents > 0 && statSync(scene.path('trace')).size <= 48 * 1024);
    assert.ok(scene.trace().frames.length > 0);
  },
);

long(scenario)('200 days of uptime make no difference', { skip: needs.timeNamespace() }, async (scene) => {
  const file = chain(scene, 3.333333, ['a.x', 'b.y']);
  await scene
    .start([
      'unshare',
      '-T',
      '-f',
      '--monotonic',
      200 * 86400,
      process.execPath,
      STM,
      'run',
      file,
      '-e',
      50,
      '-l',
      'trace',
    ])
    .exits(0, /first release at 17\d{6}\./);
  const trace = scene.trace();
  assert.ok(gaps(trace.frames).every((gap) => gap % 3_333_333 === 0));
  assert.equal(assertOrder(trace, [['a.x', 'b.y']]), 50);
});
