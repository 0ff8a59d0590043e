import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { McapWriter, TempBuffer } from '@mcap/core';
import fc from 'fast-check';
import { readIndexed } from '../helpers/mcap.js';
import { ROOT, scenario } from '../helpers/processes.js';
import { randomApplications } from '../helpers/random-application.js';
import { long } from '../helpers/suites.js';

const APP = join(ROOT, 'test/fixtures/recorded-app.mjs');
const STORED = join(ROOT, 'test/fixtures/recording-1.mcap');
const CARTPOLE = join(ROOT, 'clients/cartpole.js');

scenario('a stored recording of format 1 replays, and its source is not created', async (scene) => {
  const { text } = await scene
    .stm('replay', APP, STORED)
    .exits(0, /replayed 12 frames of 2 nodes: \d+ values compared, and none differs/);
  assert.doesNotMatch(text, /source created|warning/);
  // The source is given the parameter that it was recorded with.
  await scene
    .stm('replay', APP, STORED, '--only', 'source')
    .exits(0, /source created\nreplayed 6 frames of 1 node: 6 values/);
});

scenario('the first difference is named, and --record keeps what follows from it', async (scene) => {
  const changed = ['--param', 'first.shift=2'];
  const message =
    /first\.out\[0\] .* differs in frame 2, at \d+ ms: path\[1\]\.x was 0\.75 in the recording, and is now 2\.75/;
  await Promise.all([
    scene.stm('replay', APP, STORED, ...changed, '--record', 'new.mcap').exits(1, message),
    scene
      .stm('replay', APP, STORED, ...changed, '--source', 'first')
      .exits(2, /first is not replayed, so this has no effect/),
    scene
      .stm('replay', APP, STORED, '--params', scene.file('p.yml', 'first: { shift: 2 }'), '--only', 'second')
      .exits(0, /6 frames of 1 node[\s\S]*warning: .*p\.yml:1: first is not replayed/),
  ]);
  const [before, after] = await Promise.all([STORED, scene.path('new.mcap')].map(readIndexed));
  const xs = ({ topics }) => topics['/second/out[0]'].flatMap(({ path }) => path[1]?.x ?? []);
  assert.ok(xs(before).length > 0);
  assert.deepEqual(
    [xs(after), after.topics['/source/all']],
    [xs(before).map((x) => x + 2), before.topics['/source/all']],
  );
  await scene.stm('replay', APP, 'new.mcap').exits(0, /none differs/);
});

long(scenario)(
  'the cart and pole replays bit for bit, and a changed gain is found in the controller',
  async (scene) => {
    await scene.stm('run', CARTPOLE, '--duration', '2s', '--record', 'run.mcap').exits();
    await Promise.all([
      scene.stm('replay', CARTPOLE, 'run.mcap').exits(0, /of 5 nodes: \d{3,} values compared, and none differs/),
      scene
        .stm('replay', CARTPOLE, 'run.mcap', '--param', 'controller.gains=7,8.5,56.001,13')
        .exits(
          1,
          /controller\.force .* differs in frame \d, .*newtons was[\s\S]*controller\.gains is \[7,8\.5,56\.001,13\], and was/,
        ),
    ]);
  },
);

const first = Number(process.env.STM_REPLAY_SEED ?? 17);
for (const [i, nodes] of fc
  .sample(randomApplications, { seed: first, numRuns: Number(process.env.STM_REPLAY_RUNS ?? 2) })
  .entries()) {
  long(scenario, i > 0)(
    `a real run of random application ${i} replays the same, with its races, overruns and drops`,
    async (scene) => {
      const app = scene.file(
        'app.mjs',
        `import { applicationFrom } from '${ROOT}/test/helpers/random-application.js';
      export default applicationFrom(${JSON.stringify(nodes)}, { stalls: process.argv[2] !== 'replay' });`,
      );
      const policy = ['skip', 'no-skip', 'catch-up'][i % 3];
      await scene
        .stm('run', app, '--duration', '700ms', '--overrun-policy', policy, '--record', 'run.mcap')
        .exits(0, /[1-9]\d* overruns?,/);
      await scene.stm('replay', app, 'run.mcap').exits(0, /\d\d values compared, and none differs\n$/);
    },
  );
}

long(scenario)(
  'a restart and an abandoned frame replay, and so does the frame in which a node threw',
  async (scene) => {
    const app = scene.script(
      `import { Application, dataType, defineNode } from 'stm-runtime/nodes';
    const Count = dataType('Count', { value: 'i32' });
    const app = new Application('Faults', { hyperepochs: { main: { period: '10ms', resources: ['CPU0', 'CPU1'] } } });
    const Node = defineNode({ name: 'N', inputs: { in: { type: Count } }, outputs: { out: { type: Count } }, passes: { A: {}, B: {} },
      create({ name, inputs, outputs }) {
        let state = 0;
        return {
          async A({ epochIterations: n }) {
            state += 1 + inputs.in.data.value % 7;
            if (process.argv[2] === 'replay' || n !== 3) return;
            if (name === 'a') process.kill(process.pid, 'SIGKILL');
            else await new Promise((resolve) => setTimeout(resolve, 300));
          },
          B({ epochIterations: n }) {
            outputs.out.data.value = state *= 3;
            if (name === 'b' && n === 9 && !process.env.MENDED) throw new Error('boom at ' + state);
          },
        };
      } });
    const [b, a] = ['b', 'a'].map((name, i) => app.add(name, Node, { client: name, epoch: 'main', cpu: 'CPU' + i, budgets: { A: '1ms', B: '1ms' } }));
    app.connect(a.outputs.out, b.inputs.in, { indirect: true });
    export default app;`,
      'app.mjs',
    );
    const run = await scene.stm('run', app, '--restart', '-e', 10, '--record', 'run.mcap').exits();
    const { topics } = await readIndexed(scene.path('run.mcap'));
    const unfinished = (name) =>
      topics[`/stm_runtime/frames/${name}`].flatMap(({ finished, iteration }) => (finished ? [] : Number(iteration)));
    assert.deepEqual([unfinished('a')[0], unfinished('b')], [3, [3, 9]]);
    await scene
      .stm('replay', app, 'run.mcap')
      .exits(1, new RegExp(`app\\.mjs:\\d+[\\s\\S]*b\\.B threw in frame 9, .*${/boom at \d+/.exec(run.text)[0]}`));
    await scene
      .start([process.execPath, join(ROOT, 'dist/cli/stm.js'), 'replay', app, 'run.mcap'], { env: { MENDED: '1' } })
      .exits(0, /none differs/);
  },
);

long(scenario)('what replay cannot use exits 2, with the channel and the cause', async (scene) => {
  const stored = readFileSync(STORED);
  const changed = (name, from, to) => scene.script(readFileSync(APP, 'utf8').replace(from, to), name);
  const foreign = new TempBuffer();
  const writer = new McapWriter({ writable: foreign });
  await writer.start({ profile: '', library: '' });
  await writer.end();
  const newer = Buffer.from(stored.toString('latin1').replace('format\x01\0\0\x001', 'format\x01\0\0\x002'), 'latin1');
  const middle = stored.lastIndexOf('größe 😀');
  await scene.stm('run', APP, '--sim', '-e', 2, '--record', 'part', '--record-except', 'source').exits();
  await scene.stm('run', APP, '--sim', '--duration', '30s', '--record', 'long').exits();
  const { chunkStartOffset, chunkLength } = (await readIndexed(scene.path('long'))).reader.chunkIndexes[1];
  const long = readFileSync(scene.path('long'));
  const holed = Buffer.concat([
    long.subarray(0, Number(chunkStartOffset)),
    long.subarray(Number(chunkStartOffset + chunkLength)),
  ]);
  for (const [args, message] of [
    [
      [changed('type.mjs', "u8: 'u8',", "u8: 'i8',"), STORED],
      /channel \/source\/all holds All \{.*u8: u8\}, but source\.all now gives All \{.*u8: i8\}/,
    ],
    [
      [changed('wire.mjs', 'first.outputs.out[0]', 'source.outputs.all'), STORED],
      /second\.in now takes from channel \/source\/all, but took from \/first/,
    ],
    [[changed('name.mjs', "add('second'", "add('third'"), STORED], /no channel \/stm_runtime\/frames\/third/],
    [[APP, 'part'], /channel \/source\/all was left out of it, and first\.in needs its values/],
    [[APP, scene.file('holed', holed)], /channel \/stm_runtime\/frames\/\w+ has a gap before frame \d+/],
    [[APP, APP], /is no MCAP file/],
    [[APP, scene.file('empty', '')], /empty: is no MCAP file/],
    [[APP, 'missing'], /missing: cannot be read: no such file/],
    [[APP, scene.file('foreign', foreign.get())], /foreign: is MCAP, but has no metadata stm-runtime/],
    [[APP, scene.file('newer', newer)], /of format 2, and this release reads format 1/],
    [
      [APP, scene.file('damaged', Buffer.from(stored).fill(0, middle, middle + 1))],
      /damaged: is damaged, near byte \d+: Incorrect chunk CRC/,
    ],
    [[APP, STORED, '--source', 'frist'], /no such instance \(did you mean first/],
    [[APP, STORED, '--param', 'source.scale=1'], /--param source\.scale=1: source is not replayed/],
    [[APP, 'part', '--record', 'part'], /would overwrite/],
  ])
    await scene.stm('replay', ...args).exits(2, message);
});

scenario('replay waits for a debugger, which can then stop in a node', async (scene) => {
  const replay = scene.stm('replay', APP, STORED, '--inspect', 0, '--only', 'source');
  const [url] = await replay.says(/ws:\/\/127\.0\.0\.1:\d+\/[\w-]+/);
  const script = scene.script(`
    const socket = new WebSocket('${url}');
    let id = 0;
    const send = (method, params) => socket.send(JSON.stringify({ id: ++id, method, params }));
    socket.onopen = () => {
      send('Debugger.enable');
      send('Debugger.setBreakpointByUrl', { urlRegex: 'recorded-app', lineNumber: 20, condition: 'n === 4' });
      send('Runtime.runIfWaitingForDebugger');
    };
    socket.onmessage = ({ data }) => {
      const { method, params } = JSON.parse(data);
      if (method !== 'Debugger.paused') return;
      console.log('paused in', params.callFrames[0].functionName);
      socket.close();
    };`);
  assert.equal(replay.stdout, '');
  await scene.start([process.execPath, '--experimental-websocket', script]).exits(0, /paused in MAKE/);
  await replay.exits(0, /none differs/);
});

long(scenario)('a change that the recording can still feed gets a warning', async (scene) => {
  const changed = (...edits) =>
    scene.script(edits.reduce((text, edit) => text.replace(...edit), readFileSync(APP, 'utf8')));
  const wider = [
    [
      'outputs: { out: { type: All, count: 1 } }',
      "outputs: { out: { type: dataType('All', { ...All.fields, extra: 'u8' }), count: 1 } }",
    ],
    ['copyData(out.data, inputs.in.data);', 'for (const key in All.fields) out.data[key] = inputs.in.data[key];'],
    ['app.connect(first.outputs.out[0], second.inputs.in);', ''],
  ];
  const third = "const third = app.add('third', Copier, { client: 'b', epoch: 'slow', budgets: { COPY: '1ms' } });";
  for (const [args, code, message] of [
    [[changed([/scale/g, 'factor'])], 0, /source has no parameter scale .*, so it is passed over/],
    [
      [changed(['export default', `${third} app.connect(source.outputs.all, third.inputs.in); export default`])],
      0,
      /2 nodes: 10 values[\s\S]*third is not replayed/,
    ],
    [
      [changed([/^.*\bsecond\b.*$/gm, ''])],
      0,
      /1 node: 6 values[\s\S]*second is in the recording, and no longer exists/,
    ],
    [[changed(...wider), '--only', 'first'], 0, /6 values compared[\s\S]*so it is not compared in extra/],
    [[changed(...wider), '--only', 'first', '--param', 'first.shift=2'], 1, /path\[1\]\.x was 0\.75/],
    [
      [
        changed(
          ["dataType('All'", "dataType('Most'"],
          ["i8: 'i8', ", ''],
          ["['string', 16]", "['string', 40]"],
          [", isValid: 'bool'", ''],
        ),
        '--record',
        'new',
      ],
      0,
      /10 values compared[\s\S]*source\.all now gives Most .*the recording has all that this needs/,
    ],
  ])
    await scene.stm('replay', args[0], STORED, ...args.slice(1)).exits(code, message);
  assert.ok(
    (await readIndexed(scene.path('new'))).topics['/source/all'].every((value) => !('i8' in value) && value.u8 === 255),
  );
});
