import assert from 'node:assert/strict';
import {
  closeSync,
  constants,
  createReadStream,
  createWriteStream,
  existsSync,
  mkdirSync,
  openSync,
  statSync,
} from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { readIndexed, readStreamed } from '../helpers/mcap.js';
import { needs, ROOT, STM, scenario, until } from '../helpers/processes.js';
import { long } from '../helpers/suites.js';

const APP = join(ROOT, 'test/fixtures/recorded-app.mjs');

/** A camera with images of 300 kB at 100 Hz, and what reads one byte of each. */
function camera(scene) {
  return scene.script(
    `import { Application, dataType, defineNode } from 'stm-runtime/nodes';
    const Image = dataType('Image', { pixels: ['u8', 300_000] });
    const Byte = dataType('Byte', { value: 'u8' });
    const app = new Application('Camera', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
    const add = (name, ports, run) => app.add(name, defineNode({ name, ...ports, passes: { RUN: {} },
      create: (context) => ({ RUN: (info) => run(context, info.epochIterations) }) }), { client: 'a', epoch: 'main', budgets: { RUN: '1ms' } });
    const camera = add('camera', { outputs: { image: { type: Image } } }, ({ outputs }, n) => { outputs.image.data.pixels.fill(n); if (n % 50 === 0) console.log('frame', n); });
    const meter = add('meter', { inputs: { image: { type: Image } }, outputs: { last: { type: Byte } } },
      ({ inputs, outputs }) => { outputs.last.data.value = inputs.image.data.pixels[299_999]; });
    app.connect(camera.outputs.image, meter.inputs.image);
    export default app;`,
    'camera.mjs',
  );
}

scenario("the field's libraries read every kind of field back, by the index", async (scene) => {
  const before = BigInt(Date.now()) * 1_000_000n;
  await scene
    .stm('run', APP, '-e', 4, '--param', 'source.scale=7', '--record', 'run.mcap', '--summary', 'summary')
    .exits();
  const { reader, messages, topics } = await readIndexed(scene.path('run.mcap'));
  const point = (x, is_valid, label) => ({ x, is_valid, label });
  const first = {
    ...{ f64: 0, f32: -1.5, i64: -(2n ** 63n), u64: 2n ** 64n - 1n, i32: -(2 ** 31), u32: 2 ** 32 - 1 },
    ...{ i16: -32768, u16: 65535, i8: -128, u8: 255, bool: true, text: 'größe 😀', other: { same: true } },
    header: { gro_e: 1, f_3_d: 2, at_ns_2: 3n, at_ns: 4 },
    bytes: Uint8Array.of(1, 2, 0),
    doubles: Float64Array.from({ length: 12 }, (_, i) => i / 2),
    points: [point(0.25, true, 'é'), point(0.5, false, 'éé')],
    longs: new BigInt64Array(),
    path: [],
  };
  const later = (n, changes) => ({
    ...first,
    bytes: Uint8Array.of(1, 2, n),
    longs: BigInt64Array.of(5n, -6n, 7n).slice(0, n),
    ...changes,
  });
  const expected = [
    first,
    later(1, { f64: -0, text: '', path: [point(0.25, true, 'é')] }),
    later(2, { f64: Number.NaN, text: 'a\0b', path: [point(0.5, false, 'éé'), point(0.75, true, 'ééé')] }),
    later(3, { f64: 21 }),
  ];
  assert.deepEqual([topics['/source/all'], topics['/first/out[0]']], [expected, expected]);
  assert.deepEqual(
    topics['/stm_runtime/frames/first'].map(({ takes }) => takes[0].sequence),
    [1, 2, 3, 4],
  );
  assert.ok(messages.every(({ logTime }) => logTime > before && logTime < BigInt(Date.now() + 1) * 1_000_000n));
  assert.deepEqual(scene.json('summary').recording, { messages: Number(reader.statistics.messageCount), dropped: 0 });
  assert.equal(reader.statistics.messageCount, BigInt(messages.length));
  const { value: start } = await reader.readMetadata({ name: 'stm-runtime' }).next();
  assert.deepEqual(JSON.parse(start.metadata.get('parameters')), {
    source: { scale: 7 },
    first: { shift: 0 },
    second: { shift: 0 },
  });
  const { value: schedule } = await reader.readAttachments().next();
  await scene.stm('check', scene.file(schedule.name, schedule.data)).exits();
});

long(scenario)(
  'outputs can be chosen, and what cannot be recorded is refused before anything is written',
  async (scene) => {
    const outputsOf = async (file, ...flags) => {
      await scene.stm('run', APP, '--sim', '-e', 2, '--record', file, ...flags).exits();
      return Object.keys(readStreamed(scene.path(file)).topics).filter((topic) => !topic.includes('/frames/'));
    };
    assert.deepEqual(
      await Promise.all([
        outputsOf('a', '--record-only', 'first.out', '--record-only', '/source/all'),
        outputsOf('b', '--record-except', 'source'),
      ]),
      [
        ['/source/all', '/first/out[0]'],
        ['/first/out[0]', '/second/out[0]'],
      ],
    );
    await Promise.all(
      [
        [[APP, '--record', 'c', '--record-only', 'sourc'], /no such output \(did you mean source/],
        [[APP, '--record-except', 'source'], /goes with --record/],
        [[APP, '--record', 'c', '-l', 'c'], /c: writing it would overwrite/],
        [[APP, '--record', 'none/c'], /none\/c: cannot be written/],
        [[join(ROOT, 'schedules/a.stm'), '--record', 'c'], /needs exactly one application/],
      ].map(([flags, message]) => scene.stm('run', ...flags).exits(2, message)),
    );
    assert.ok(!existsSync(scene.path('c')));
  },
);

long(scenario)('a recording that SIGKILL cuts reads and replays up to its last whole chunk', async (scene) => {
  const run = scene.stm('run', APP, '--record', 'run.mcap');
  await until(() => existsSync(scene.path('run.mcap')) && statSync(scene.path('run.mcap')).size > 40_000);
  run.kill();
  await scene.leavesNothing();
  const { isWhole, topics } = readStreamed(scene.path('run.mcap'));
  assert.ok(!isWhole && topics['/source/all'].length > 10);
  await scene.stm('replay', APP, 'run.mcap').exits(0, /none differs[\s\S]*was cut short/);
});

for (const blocks of [false, true]) {
  long(scenario, blocks)(
    `a disk that stands still ${blocks ? 'holds the run up with -b' : 'costs messages, which are counted'}`,
    { skip: needs.mounts() },
    async (scene) => {
      await scene.start(['mkfifo', 'disk']).exits();
      const idle = openSync(scene.path('disk'), constants.O_RDONLY | constants.O_NONBLOCK);
      // A small /dev/shm makes the log small.
      const mount = ['unshare', '-m', 'sh', '-c', 'mount -t tmpfs -o size=8m none /dev/shm && exec "$@"', 'sh'];
      const flags = ['--record', 'disk', '-e', 80, '--summary', 'summary', ...(blocks ? ['-b'] : [])];
      const run = scene.start([...mount, process.execPath, STM, 'run', camera(scene), ...flags]);
      await run.says(blocks ? /frame 0/ : /frame 50/);
      if (blocks) await new Promise((resolve) => setTimeout(resolve, 1000));
      assert.equal(/frame 50/.test(run.text), !blocks);
      await pipeline(createReadStream(scene.path('disk')), createWriteStream(scene.path('run.mcap')));
      closeSync(idle);
      await run.exits();
      const { topics } = await readIndexed(scene.path('run.mcap'));
      const { dropped } = scene.json('summary').recording;
      assert.deepEqual(
        [dropped > 0, topics['/camera/image'].length + dropped, topics['/meter/last'].length],
        [!blocks, 80, 80],
      );
      assert.equal(/the disk cannot keep up/.test(run.text), !blocks);
      await scene
        .stm('replay', 'camera.mjs', 'run.mcap')
        .exits(
          blocks ? 0 : 2,
          blocks ? /80 values compared/ : /channel \/camera\/image lacks value \d+, which meter\.image took in frame/,
        );
    },
  );
}

long(scenario)(
  'a full disk costs messages and leaves the file whole, or with -b fails the run',
  { skip: needs.mounts() },
  async (scene) => {
    mkdirSync(scene.path('disk'));
    const script = 'mount -t tmpfs -o size=3m none disk && "$@"; code=$?; cp disk/run.mcap "$0"; exit $code';
    const run = (copy, ...flags) =>
      scene.start([
        'unshare',
        '-m',
        'sh',
        '-c',
        script,
        copy,
        process.execPath,
        STM,
        'run',
        camera(scene),
        '-e',
        30,
        '--record',
        'disk/run.mcap',
        ...flags,
      ]);
    for (const mode of [[], ['--sim']]) {
      await run('a', ...mode, '--summary', 'summary').exits(0, /losing messages, and the run goes on: no space left/);
      await run('b', ...mode, '-b').exits(1, /the recording cannot be written: no space left/);
      const { messages, dropped } = scene.json('summary').recording;
      assert.deepEqual(
        [dropped > 0, messages + dropped, (await readIndexed(scene.path('a'))).messages.length],
        [true, 120, messages],
      );
    }
  },
);
