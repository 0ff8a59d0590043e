// What stm run can start, and how: TypeScript, other programs, parameters, restarts and a debugger.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { applicationOf } from '../helpers/applications.js';
import { graph } from '../helpers/graphs.js';
import { needs, ROOT, STM, scenario } from '../helpers/processes.js';
import { chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

long(scenario)('a client, its threads and a manager may be TypeScript, whatever package.json says', async (scene) => {
  scene.file('package.json', '{ "type": "commonjs" }');
  scene.script(
    `enum Limit { frames = 3 }
    type Info = {
      epochIterations: number;
    };
    export default (thread: any) => thread.registerCpuRunnable('x', ({ epochIterations }: Info) => {
      if (epochIterations === Limit.frames) throw new Error('enough');
    });`,
    'lanes.ts',
  );
  scene.script(
    `import { clientInit, type Client } from 'stm-runtime';
    console.log('given', process.argv.slice(2));
    const client: Client = await clientInit('a', { threads: { module: new URL('./lanes.ts', import.meta.url) } });
    await client.enterScheduler();`,
    'a.ts',
  );
  scene.script(
    "import { scheduleManagerInit } from 'stm-runtime'; const id: number = 1; await (await scheduleManagerInit('default')).startSchedule(id);",
    'm.ts',
  );
  await scene
    .stm('run', chain(scene, 10, ['a.x']), '--client', "a=a.ts 'b c' $HOME", '--manager', 'm.ts')
    .exits(1, /given \[ 'b c', '\$HOME' \][\s\S]*Error: enough\n +at .*lanes\.ts:6:/);
  await scene
    .stm('run', applicationOf(scene, { a: '() => ({ RUN() {} })' }, { file: 'app.js' }))
    .exits(2, /put "type": "module" in package\.json/);
});

scenario('parameters and budgets come from the command line and from files', async (scene) => {
  const keys = `parameters: { gain: parameter.json('number'), on: parameter.json('boolean', { default: false }),
    tag: parameter.json('string', { default: '' }), list: parameter.json('number[]', { key: 'taps', default: [] }) },`;
  const file = applicationOf(
    scene,
    { a: '({ parameters }: any) => ({ RUN: () => console.log(JSON.stringify(parameters)) })' },
    { keys, file: 'app.ts' },
  );
  scene.file('params', 'a:\n  gain: 1\n  taps: [1, 2.5]\na.on: true\n');
  const flags = [
    '--params',
    'params',
    '--param',
    'a.gain=-2e1',
    '--param',
    'a.tag=007',
    '--wcet',
    scene.file('wcet', 'a.a.RUN: 3ms\n'),
  ];
  await scene
    .stm('run', file, '-e', 1, ...flags)
    .exits(0, /\{"gain":-20,"on":true,"tag":"007","list":\[1,2\.5\]\}[\s\S]*a\.a\.RUN +3 ms/);
  scene.file('params', 'a:\n  gain: 1,5\n  tga: x\nb.on: true\n');
  await scene
    .stm('run', file, '--params', 'params')
    .exits(
      2,
      /params:2: a\.gain must be of kind number.*\n.*params:3: a has no parameter tga \(did you mean tag\?\)\n.*params:4: there is no instance b/,
    );
});

long(scenario)('a client may be any program, or be started by someone else', async (scene) => {
  const [a, b] = ['a', 'b'].map((name) => scene.clientScript(name, "on('x');"));
  chmodSync(scene.file('wrapper', `#!/bin/sh\necho "wrapped $1"\nexec '${process.execPath}' '${a}'\n`), 0o755);
  const external = scene.start([process.execPath, b]);
  await external.says(/client b is waiting for a master on discriminator/);
  const { text } = await scene
    .stm('run', chain(scene, 10, ['a.x', 'b.x']), '-e', 2, '--client', "a=./wrapper ';'", '--external', 'b')
    .exits(0, /wrapped ;/);
  assert.doesNotMatch(text, /stand-in/);
  await external.exits(0, /resolved/);
});

scenario('a lost client is started again after growing delays, up to the limit', async (scene) => {
  const script = scene.clientScript(
    'a',
    "let runs = 0; on('x', (info) => { if (++runs === 3) { console.log('at', info.releaseNs()); process.exit(3); } });",
  );
  const { text } = await scene
    .stm('run', chain(scene, 10, ['a.x']), '--client', `a=${script}`, '--restart', '--restart-limit', 2)
    .exits(
      1,
      /restart 1 of 2 in 100 ms[\s\S]*restart 2 of 2 in 200 ms[\s\S]*client a exited with code 3 after 2 restarts in a row/,
    );
  const [first, second, third] = [...text.matchAll(/^at (\d+)$/gm)].map(([, ns]) => Number(ns));
  assert.ok(second - first > 100e6 && third - second > 200e6, text);
  await scene.leavesNothing();
});

long(scenario)('a breakpoint neither times the run out nor gets its client killed', async (scene) => {
  const file = applicationOf(
    scene,
    { a: '() => ({ RUN(info: any) {\nconst seen: number = info.epochIterations; debugger; return seen; } })' },
    { file: 'app.ts' },
  );
  const run = scene.stm('run', file, '--inspect', 'a:0', '-t', 100_000, '--summary', 'summary');
  const [url] = await run.says(/ws:\/\/127\.0\.0\.1:\d+\/[\w-]{36}/);
  const session = scene.node(
    `const socket = new WebSocket('${url}');
    const send = (id, method, params) => socket.send(JSON.stringify({ id, method, params }));
    socket.onopen = () => send(1, 'Debugger.enable');
    socket.onmessage = ({ data }) => {
      const { id, method, params, result } = JSON.parse(data);
      if (method === 'Debugger.paused') send(2, 'Debugger.evaluateOnCallFrame', { callFrameId: params.callFrames[0].callFrameId, expression: 'seen' });
      if (id === 2) console.log('paused in frame', result.result.value);
    };
    process.stdin.on('end', () => process.exit()).resume();`,
    ['env', 'NODE_OPTIONS=--experimental-websocket'],
  );
  const [, frame] = await session.says(/paused in frame (\d+)/);
  await delay(1500);
  session.child.stdin.end();
  await once(session.child, 'exit');
  run.kill('SIGINT');
  await run.exits();
  const [{ frames, durationNs }] = scene.json('summary').hyperepochs;
  assert.ok(frames > Number(frame) && durationNs.max > 1.4e9);
});

scenario('flags that cannot do their job are refused', async (scene) => {
  chain(scene, 10, ['a.x']);
  for (const [flags, message] of [
    [['--param', 'a.b=1'], /need exactly one application/],
    [['--wcet', 'a.stm'], /is compiled already/],
    [['--restart-limit', 2], /goes with --restart/],
    [['--restart', '--on-client-loss', 'fail'], /cannot go with/],
    [['--external', 'a', '--inspect', 'a'], /does not start that client with Node/],
    [['--client', `a=${scene.file('a.py', '')}`], /put its interpreter before it/],
  ])
    await scene.stm('run', 'a.stm', ...flags).exits(2, message);
});

long(scenario)('a bare file is taken, and the name of an output chooses its format', async (scene) => {
  const trace = `${ROOT}/test/fixtures/format-1.trace`;
  await scene.stm('compile', scene.file('g.yml', graph({ 'a.x': {} }))).exits(0, /wrote .*g\.stm/);
  for (const [args, start] of [
    [['-o', 'out.HTML'], /^<!doctype html>/],
    [['-o', 'out.json'], /^\{\n {2}"format"/],
    [['-o', 'out.json', '-f', 'text'], /runs +over budget/],
  ]) {
    await scene.stm('analyze', trace, ...args).exits();
    assert.match(scene.read(args[1]), start);
  }
  await scene.stm('analyze', trace, '-o', 'out.pdf').exits(2, /does not write \.pdf files/);
  await scene.stm('viz', 'g.yml', '-o', 'g.png').exits(2, /end the name in \.svg or \.html/);
});

long(scenario)(
  'top and ctl status find the only master, or list them, and q quits',
  { skip: needs.root() || needs.tool('script') },
  async (scene) => {
    const script = `
    stm() { "$NODE" "$STM" "$@"; }
    unset STM_DISCRIMINATOR
    "$NODE" "$STM" run a.stm -D 71 --duration 50s 2>first >&2 & one=$!
    stm ctl status --wait 20s
    "$NODE" "$STM" run a.stm -D 72 --duration 50s 2>second >&2 & two=$!
    stm ctl status -D 72 --wait 20s >/dev/null
    stm top 2>&1
    kill $two; wait $two
    script -qefc '"$NODE" "$STM" top --interval 50ms' /dev/null; echo "top ended with $?"
    kill $one; wait $one`;
    chain(scene, 10, ['a.x']);
    const shell = scene.start(['unshare', '-n', 'sh', '-c', script], {
      env: { NODE: process.execPath, STM, SHELL: '/bin/sh' },
    });
    await shell.says(/"state": [\s\S]*2 masters are running; choose one with -D 71 or -D 72[\s\S]*over budget/);
    shell.child.stdin.write('q');
    await shell.exits(0, /top ended with 0/);
  },
);
