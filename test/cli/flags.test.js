import assert from 'node:assert/strict';
import { createReadStream, createWriteStream, existsSync, readdirSync, statSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { MASTER, needs, STM, scenario, statusOf, threadsOf, until } from '../helpers/processes.js';
import { chain, chains } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const RUNNING = "on('x', at(1, () => console.log('running')));";

long(scenario)('bad flags exit 2 with the cause, and no stack trace', async (scene) => {
  const [a, twin, b] = [
    ['a.stm', 1],
    ['twin.stm', 1],
    ['b.stm', 2],
  ].map(([file, id]) => chain(scene, 5, ['a.x'], { file, id }));
  for (const [flags, message] of [
    [[], /no schedule is given/],
    [['-s', `${a},${twin}`, '-N', 'm'], /a\.stm and .*twin\.stm both have schedule ID 1/],
    [['-s', a, '-s', b], /need a schedule manager/],
    [['-s', a, '-i', 2], /-i says 2, but -s names 1/],
    [['-s', a, '-e', '1.5'], /--epochs.*whole number/],
    [['-s', a, '--thread-priority=99'], /from 0 to 98/],
    [['-s', a, '--duration', 10], /with a unit/],
    [['-s', a, '-m', '--overrun-policy', 'abort'], /cannot go with abort/],
    [['-s', a, '-k', 'sundial'], /sundial: .*monotonic, realtime, tai/],
    [['-s', a, '-k', '/dev/null'], /is not a clock/],
    [['-s', a, '-x', 'other'], /no client is on SoC other/],
    [['-s', a, '-l', 'none/trace'], /none\/trace: the trace cannot be written/],
    [['-s', a, '-l', a], /would overwrite/],
    [['-s', a, '--summary', 'none/summary'], /cannot be written/],
    [['-s', a, '--group', 'no-such-group'], /there is no group/],
    [['-s', a, '--epoch', 1], /unknown option/],
  ]) {
    assert.doesNotMatch((await scene.master(...flags).exits(2, message)).stderr, /\n\s+at /);
  }
});

scenario('-V and -h', async (scene) => {
  await scene.master('-V').exits(0, /^\d+\.\d+\.\d+\n$/);
  await scene.master('-h').exits(0, /--master-forked-log-path/);
});

scenario('--summary has the documented shape, and without -l there is no trace', async (scene) => {
  await scene
    .stm(
      'run',
      `--schedule=${chain(scene, 5, ['a.x'], { id: 4 })}`,
      '--num-input-schedule=1',
      '--epochs=7',
      '--summary=summary',
    )
    .exits(0, /release latency/);
  const { format, outcome, droppedEvents, hyperepochs, runnables } = scene.json('summary');
  assert.deepEqual([format, outcome, droppedEvents], [1, 'completed', 0]);
  assert.deepEqual(
    [hyperepochs[0].schedule, hyperepochs[0].periodNs, hyperepochs[0].frames, runnables[0].name, runnables[0].runs],
    [4, 5e6, 7, 'a.x', 7],
  );
  for (const { count, min, mean, p50, p99, p999, max } of [
    hyperepochs[0].releaseLatencyNs,
    hyperepochs[0].durationNs,
    hyperepochs[0].domainSwitchNs,
    runnables[0].durationNs,
  ]) {
    assert.ok(count === 7 && min <= p50 && p50 <= p99 && p99 <= p999 && p999 <= max && min <= mean && mean <= max);
  }
  assert.deepEqual(readdirSync(scene.folder).sort(), ['a.stm', 'summary']);
});

scenario('--duration releases nothing after its end', async (scene) => {
  await scene.stm('run', chain(scene, 20, ['a.x']), '--duration', '0.3s', '--summary', 'summary').exits(0, /completed/);
  const { frames, skipped } = scene.json('summary').hyperepochs[0];
  assert.equal(frames + skipped, 15);
});

long(scenario)('-t does not count the wait for a period', async (scene) => {
  await scene.stm('run', chain(scene, 700, ['a.x']), '-e', 2, '-t', 400_000).exits(0, /completed: 2 frames/);
});

scenario('-f sets how often the trace is written', async (scene) => {
  const master = scene.master('-s', chain(scene, 5, ['a.x']), '-l', 'trace', '-f', 0.01);
  await master.says(/waiting/);
  const { size } = statSync(scene.path('trace'));
  await scene.client('a', "on('x', at(60, () => console.log('running')));").says(/running/);
  assert.equal(statSync(scene.path('trace')).size, size);
  master.kill('SIGTERM');
  await master.exits();
  assert.ok(scene.trace().frames.length > 60);
});

for (const blocking of [false, true]) {
  long(scenario, blocking)(
    `a trace that nobody reads ${blocking ? 'holds the run up with -b' : 'loses events, which are counted'}`,
    { skip: needs.tool('mkfifo') },
    async (scene) => {
      const steps = Array.from({ length: 200 }, (_, i) => `a.r${i}`);
      await scene.start(['mkfifo', 'pipe']).exits();
      const pipe = createReadStream(scene.path('pipe'));
      const master = scene.master(
        '-s',
        chain(scene, 0.2, steps),
        '-m',
        '-e',
        6000,
        '-t',
        -1,
        '-l',
        'pipe',
        '--summary',
        'summary',
        ...(blocking ? ['-b'] : []),
      );
      const client = scene.client('a', "for (let i = 0; i < 200; i++) on('r' + i);");
      await new Promise((resolve) => pipe.once('readable', resolve));
      if (blocking) {
        let last = 0;
        await until(async () => {
          const { frames } = JSON.parse((await scene.stm('ctl', 'status').exits()).stdout).hyperepochs[0];
          const stands = frames > 0 && frames === last;
          last = frames;
          return stands;
        });
        assert.ok(last < 6000 && !client.isOver);
      } else {
        await client.exits();
      }
      await Promise.all([pipeline(pipe, createWriteStream(scene.path('trace'))), master.exits()]);
      const { droppedEvents, hyperepochs } = scene.json('summary');
      assert.equal(hyperepochs[0].frames, 6000);
      assert.equal(droppedEvents === 0, blocking);
      if (blocking) assert.equal(scene.trace().runs.length, 1_200_000);
    },
  );
}

scenario('-L gets the logs of generated clients and of started programs', async (scene) => {
  const script = scene.clientScript('a', "on('x', () => console.error('hello'));");
  const run = await scene
    .stm('run', chain(scene, 5, ['a.x']), '-e', 2, '-L', 'logs/new', '--client', `a=${script}`)
    .exits();
  assert.equal(scene.read('logs/new/a.log'), 'hello\nhello\nresolved\n');
  assert.match(scene.read('logs/new/framesync_h0.log'), /"started"[\s\S]*"frames":2.*"run completed"/);
  assert.doesNotMatch(run.text, /hello/);
});

scenario("-x runs one SoC's clients, and a fence between SoCs then needs --nats", async (scene) => {
  const text = chains([
    { periodMs: 5, steps: ['a.x'], soc: 'left' },
    { periodMs: 5, steps: ['b.y'], soc: 'right' },
  ]);
  await scene
    .master('-s', scene.file('a.stm', text), '-x', 'up')
    .exits(2, /no client is on SoC up; choose one of left, right/);
  await scene.stm('run', 'a.stm', '-x', 'right', '-e', 2, '--summary', 'summary').exits();
  assert.deepEqual(
    scene.json('summary').runnables.map(({ name }) => name),
    ['b.y'],
  );
  await scene
    .master('-s', scene.file('b.stm', text.replace('left:a', 'right:a')), '-x', 'right')
    .exits(2, /b.stm:\d+: .*goes from .* \(give the masters a server with --nats/);
});

long(scenario)('-k changes the printed times only', async (scene) => {
  const before = Date.now() / 1000;
  const run = await scene.stm('run', chain(scene, 5, ['a.x']), '-e', 1, '-k', 'realtime', '-l', 'trace').exits();
  const [, logged] = /first release at ([\d.]+) \(realtime\)/.exec(run.text);
  const frame = (await scene.stm('trace', 'trace').exits()).stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .find(({ type }) => type === 'frame');
  assert.ok(
    frame.time === logged && before < Number(logged) && Number(logged) < Date.now() / 1000 && frame.startNs < 60e9,
  );
});

scenario('-D keeps instances apart, and a negative one is none', { skip: needs.mounts() }, async (scene) => {
  const join = (discriminator) =>
    scene.clientScript(
      'a',
      "on('x');",
      `{ discriminator: ${discriminator}, timeoutMs: ${discriminator < 0 ? 20000 : 300} }`,
    );
  // In a network namespace of its own, since "none" is the one instance that a user may be running.
  const script = '"$1" "$2" -s a.stm -e 1 -D -1 & "$1" "$3"; "$1" "$4" && wait $!';
  chain(scene, 5, ['a.x']);
  await scene
    .start(['unshare', '-n', 'sh', '-c', script, 'sh', process.execPath, MASTER, join(5), join(-7)])
    .exits(0, /no master is running on discriminator 5[\s\S]*resolved/);
});

async function placed(scene, ...flags) {
  const master = scene.master('-s', chain(scene, 5, ['a.x@1']), ...flags);
  const client = scene.client('a', RUNNING);
  await client.says(/running/);
  const pacer = threadsOf(master.pid).find(({ tid, policy }) => policy === 1 && tid !== master.pid);
  const found = {
    pacer,
    client: threadsOf(client.pid)[0],
    locked: [master, client].map(({ pid }) => statusOf(pid).VmLck !== '0 kB'),
  };
  master.kill('SIGTERM');
  await master.exits();
  return found;
}

scenario(
  '-P, -c, -C and -M show in /proc',
  { skip: needs.root() || needs.realTime() || needs.twoCores() },
  async (scene) => {
    const brief = ({ pacer, client, locked }) => [
      pacer.policy,
      pacer.level,
      pacer.cores,
      client.policy,
      client.level,
      client.cores,
      ...locked,
    ];
    const all = statusOf('self').Cpus_allowed_list;
    assert.deepEqual(brief(await placed(scene)), [1, 98, '0', 1, 97, '1', false, false]);
    assert.deepEqual(brief(await placed(scene, '-P', 0, '-c', 1, '-M')), [1, 99, '1', 1, 98, '1', true, true]);
    assert.deepEqual(brief(await placed(scene, '-P', 98, '-C')), [1, 1, all, 2, 1, all, false, false]);
  },
);

long(scenario)('--spin-us spends that long computing before each release', async (scene) => {
  const cpuUs = async (spinUs) => {
    const body =
      "let start; on('x', (info) => { start ??= process.cpuUsage(); if (info.epochIterations === 19) { const { user, system } = process.cpuUsage(start); console.log(user + system); } });";
    const run = await scene
      .stm(
        'run',
        chain(scene, 30, ['a.x']),
        '-e',
        20,
        '--spin-us',
        spinUs,
        '--client',
        `a=${scene.clientScript('a', body)}`,
      )
      .exits();
    return Number.parseInt(run.stdout, 10);
  };
  assert.ok((await cpuUs(20_000)) > 100_000 + (await cpuUs(0)));
});

scenario('a missing core is warned of once and folded, or fails under --strict', async (scene) => {
  const file = chain(scene, 5, ['a.x@1000', 'b.y@1001']);
  const run = await scene.stm('run', file, '-e', 2).exits(0, /1000 onto \d+, 1001 onto \d+; grant them/);
  assert.equal(run.text.match(/cores are folded/g).length, 1);
  await scene
    .stm('run', file, '-e', 2, '--strict', '--summary', 'summary')
    .exits(1, /--strict cannot be met.*1000 onto/s);
  assert.ok(!existsSync(scene.path('summary')));
});

scenario(
  'on a terminal there is a progress line, and logs are for reading',
  { skip: needs.tool('script') },
  async (scene) => {
    chain(scene, 10, ['a.x']);
    const { stdout } = await scene
      .start(['script', '-qec', `"$NODE" "$STM" run a.stm -e 100`, '/dev/null'], {
        env: { NODE: process.execPath, STM },
      })
      .exits();
    assert.match(stdout, /frames: h0 \d+\/100/);
    assert.match(stdout, /^waiting on discriminator/m);
  },
);
