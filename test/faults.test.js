import assert from 'node:assert/strict';
import { readdirSync, statfsSync, statSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { MASTER, needs, STM, scenario, until } from './helpers/processes.js';
import { assertOrder, chain, chains, gaps } from './helpers/schedules.js';

const WITNESS = "on('y', at(3, () => console.log('running')));";

function startPair(scene, culprit, ...flags) {
  const master = scene.master('-s', chain(scene, 10, ['a.x', 'b.y']), '-l', 'trace', ...flags);
  return { master, a: scene.client('a', culprit), b: scene.client('b', WITNESS) };
}

for (const [fault, action, message] of [
  ['is killed', "process.kill(process.pid, 'SIGKILL')", /client a was killed, or exited, while it was running a\.x/],
  ['throws', "{ throw new Error('boom'); }", /a\.x threw in frame 5 of "h0": boom/],
  ['rejects', "Promise.reject(new Error('boom'))", /a\.x rejected in frame 5 of "h0": boom/],
  ['calls exit()', 'client.exit()', /client a left with exit\(\)/],
]) {
  scenario(`a client that ${fault} fails the run by name`, async (scene) => {
    const { master, b } = startPair(scene, `on('x', at(5, () => ${action}));`, '-t', -1);
    await Promise.all([master.exits(1, message), b.exits(1, message)]);
    const { outcome, frames } = scene.trace();
    assert.deepEqual([outcome, frames.length], ['failed', 5]);
    await scene.leavesNothing();
  });
}

scenario('with --on-client-loss wait the others go on, and the paused resume on their grid', async (scene) => {
  const file = scene.file(
    'a.stm',
    chains([
      { periodMs: 10, steps: ['a.x', 'b.y'] },
      { periodMs: 10, steps: ['b.z'], core: 1 },
    ]),
  );
  const master = scene.master('-s', file, '-l', 'trace', '--on-client-loss', 'wait', '-t', 500_000);
  const b = scene.client(
    'b',
    "on('y', at(12, () => client.exitScheduler())); on('z', at(100, () => console.log('went on')));",
  );
  await scene.client('a', "on('x', at(3, () => process.kill(process.pid, 'SIGKILL')));").exits('SIGKILL');
  await b.says(/went on/);
  await scene.client('a', "on('x', at(7, () => { throw new Error('again'); }));").exits(1);
  await scene.client('a', '').exits(1, /STM_ERROR_NOT_FOUND/);
  await Promise.all([scene.client('a', "on('x');").exits(), b.exits(), master.exits(0, /2 abandoned frames/)]);
  const trace = scene.trace();
  const frames = trace.frames.filter(({ hyperepoch }) => hyperepoch === 'h0');
  assert.deepEqual(
    frames.map(({ frame }) => frame),
    [0, 1, 2, 4, 5, 6, 8, 9, 10, 11, 12],
  );
  assert.ok(gaps(frames).every((gap) => gap % 10e6 === 0));
  assert.equal(assertOrder(trace, [['a.x', 'b.y']]), 11);
});

for (const priority of [1, 98]) {
  scenario(
    `a runnable that never returns on the master's only core is named and ended, at -P ${priority}`,
    { skip: needs.tool('taskset') || needs.twoCores() },
    async (scene) => {
      const one = ['taskset', '-c', 0];
      const master = scene.start([
        ...one,
        process.execPath,
        MASTER,
        '-s',
        chain(scene, 10, ['a.x', 'b.y']),
        '-t',
        500_000,
        '-P',
        priority,
      ]);
      const [a, b] = [scene.client('a', "on('x', at(2, () => spin(20_000)));", one), scene.client('b', WITNESS, one)];
      const message = /STM_ERROR_TIMEOUT.* frame 2 of "h0" timed out after 500 ms: a\.x has not returned/;
      await Promise.all([master.exits(1, message), b.exits(1, message), a.exits('SIGKILL')]);
      await scene.leavesNothing();
    },
  );
}

scenario('a promise that never settles is named too', async (scene) => {
  const { master, a } = startPair(scene, "on('x', at(2, () => new Promise(() => {})));", '-t', 500_000);
  await Promise.all([master, a].map((each) => each.exits(1, /a\.x has not returned/)));
});

scenario('after SIGKILL to the master, clients reject, the trace reads, and a new master starts', async (scene) => {
  const { master, a, b } = startPair(scene, "on('x');");
  await b.says(/running/);
  await until(() => scene.trace().frames.length > 3);
  master.kill();
  await Promise.all([a, b].map((client) => client.exits(1, /STM_ERROR_CONNECTION .*lost the master/)));
  assert.equal(scene.trace().outcome, 'truncated');
  await scene.leavesNothing();
  await scene.stm('run', 'a.stm', '-e', 2).exits();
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

scenario(
  'a freeze, and signals that interrupt waits, cause no burst, no early release and no timeout',
  async (scene) => {
    const { master, a, b } = startPair(
      scene,
      "process.on('SIGUSR2', () => {}); on('x');",
      '-e',
      80,
      '-t',
      1_000_000,
      '--summary',
      'summary',
    );
    await b.says(/running/);
    for (const each of [master, a, b]) each.kill('SIGSTOP');
    await delay(2000);
    for (const each of [a, b, master]) each.kill('SIGCONT');
    for (let i = 0; i < 100; i++) await delay(1).then(() => a.kill('SIGUSR2'));
    await master.exits();
    const trace = scene.trace();
    assert.ok(scene.json('summary').hyperepochs[0].skipped >= 195);
    assert.ok(trace.frames.slice(1).every((frame, i) => frame.startNs >= trace.frames[i].endNs));
    assert.ok(gaps(trace.frames).every((gap) => gap % 10e6 === 0));
    assert.equal(assertOrder(trace, [['a.x', 'b.y']]), 80);
  },
);

scenario(
  'a second master, a duplicate client and an unknown one are refused, and the run is untouched',
  async (scene) => {
    const { master, b } = startPair(scene, "on('x');");
    await b.says(/running/);
    await scene
      .master('-s', 'a.stm', '-l', 'trace')
      .exits(1, new RegExp(`a master \\(process ${master.pid}\\) is already running`));
    await scene.client('a', '').exits(1, /STM_ERROR_INVALID_STATE client a has already joined/);
    await scene.client('c', '').exits(1, /STM_ERROR_NOT_FOUND no schedule has a client c/);
    master.kill('SIGTERM');
    await master.exits();
    assert.equal(scene.trace().outcome, 'stopped');
  },
);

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
  scenario(`a client that writes rubbish into its ${place} is named and dropped`, async (scene) => {
    const body = `
      const { writeSync, fstatSync } = await import('node:fs');
      const { Mapping } = await import('${scene.root}/dist/os/memory.js');
      const memory = new Mapping(client.descriptors[1], fstatSync(client.descriptors[1]).size).buffer;
      on('x', at(5, () => { ${scribble}; block(300); }));`;
    const { master, b } = startPair(scene, body);
    await Promise.all([master, b].map((each) => each.exits(1, /client a was dropped for writing rubbish/)));
    assert.ok(scene.trace().frames.length >= 5);
    await scene.leavesNothing();
  });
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

scenario(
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

scenario(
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

scenario('200 days of uptime make no difference', { skip: needs.timeNamespace() }, async (scene) => {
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

scenario('a client on another clock than the master is refused', { skip: needs.timeNamespace() }, async (scene) => {
  scene.master('-s', chain(scene, 5, ['a.x']));
  await scene
    .client('a', "on('x');", ['unshare', '-T', '-f', '--monotonic', 1000])
    .exits(1, /different monotonic clocks/);
});

scenario('tokens, frame numbers and rings wrap without a trace', async (scene) => {
  const first = 2 ** 32 - 10;
  const master = scene.node(`
    import { runMaster } from 'dist/cli/master-command.js';
    import { toMasterOptions } from 'dist/cli/master-options.js';
    const options = await toMasterOptions({ schedule: ['${chain(scene, 0.5, ['a.x', 'b.y'])}'], epochs: 1100, log: 'trace', logFreq: 30,
      timeoutUs: 5e6, skipOnOverrun: true, selectPtpClk: 'monotonic', threadPriority: 1, onClientLoss: 'fail' });
    await runMaster({ ...options, firstCounters: { token: 2 ** 28 - 20, frame: ${first} } }, {});`);
  scene.client('a', "on('x');");
  await Promise.all([
    master.exits(),
    scene.client('b', `on('y', at(${first + 1099}, () => console.log('last')));`).exits(0, /last/),
  ]);
  const trace = scene.trace();
  assert.ok(trace.frames.every(({ frame }, i) => frame === first + i));
  assert.equal(assertOrder(trace, [['a.x', 'b.y']]), 1100);
});
