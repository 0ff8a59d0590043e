// Recordings that a power cut has ended, or that other tools have written again.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { McapStreamReader, McapWriter, TempBuffer } from '@mcap/core';
import fc from 'fast-check';
import { readIndexed } from '../helpers/mcap.js';
import { needs, ROOT, STM, scenario } from '../helpers/processes.js';
import { long } from '../helpers/suites.js';

const APP = join(ROOT, 'test/fixtures/recorded-app.mjs');
const STORED = join(ROOT, 'test/fixtures/recording-1.mcap');

/** With its metadata and attachments last, and its messages as `arrange` puts them. */
async function copyOf(file, options, arrange = (messages) => messages) {
  const [reader, records, copy] = [new McapStreamReader(), {}, new TempBuffer()];
  const writer = new McapWriter({ writable: copy, chunkSize: 4000, ...options });
  reader.append(readFileSync(file));
  for (let record = reader.nextRecord(); record; record = reader.nextRecord()) {
    records[record.type] ??= [];
    records[record.type].push(record);
  }
  const [schemas, channels] = [new Map(), new Map()];
  const once = (type) => new Map(records[type].map((record) => [record.id, record]));
  await writer.start(records.Header[0]);
  for (const [id, schema] of once('Schema')) schemas.set(id, await writer.registerSchema(schema));
  for (const [id, channel] of [...once('Channel')].reverse())
    channels.set(id, await writer.registerChannel({ ...channel, schemaId: schemas.get(channel.schemaId) }));
  for (const message of arrange(records.Message))
    await writer.addMessage({ ...message, channelId: channels.get(message.channelId) });
  for (const metadata of records.Metadata.reverse()) await writer.addMetadata(metadata);
  for (const attachment of records.Attachment) await writer.addAttachment(attachment);
  await writer.end();
  return copy.get();
}

async function record(scene, duration) {
  await scene.stm('run', APP, '--sim', '--duration', duration, '--record', 'run.mcap').exits();
  return scene.path('run.mcap');
}

long(scenario)(
  'a recording replays the same with its records in any order, without chunks, and from a pipe',
  async (scene) => {
    const file = await record(scene, '600ms');
    const { stdout } = await scene.stm('replay', APP, file).exits(0, /100 frames of 2 nodes: 99 values compared/);
    const shuffled = (messages) =>
      fc.sample(fc.shuffledSubarray(messages, { minLength: messages.length }), { seed: 22, numRuns: 1 })[0];
    const copies = [
      await copyOf(file, {}, (messages) => messages.toSorted((a, b) => b.channelId - a.channelId)),
      await copyOf(file, { useChunks: false }, (messages) => messages.toReversed()),
      await copyOf(file, {}, shuffled),
    ];
    const replays = copies.map((copy, i) => scene.stm('replay', APP, scene.file(`${i}.mcap`, copy)));
    replays.push(
      scene.start(['sh', '-c', 'cat run.mcap | "$@" /dev/stdin', 'sh', process.execPath, STM, 'replay', APP]),
    );
    for (const replay of replays) assert.equal((await replay.exits()).text, stdout);
  },
);

scenario(
  'chunks may be compressed with zstd or lz4',
  { skip: needs.tool('zstd') || needs.tool('lz4') },
  async (scene) => {
    const compressed = async (compression, tool = compression) => {
      const compressChunk = (input) => ({ compression, compressedData: spawnSync(tool, ['-c'], { input }).stdout });
      return scene.file(`${compression}.mcap`, await copyOf(STORED, { compressChunk }));
    };
    for (const compression of ['zstd', 'lz4'])
      await scene.stm('replay', APP, await compressed(compression)).exits(0, /12 frames of 2 nodes/);
    await scene
      .stm('replay', APP, await compressed('bz2', 'lz4'))
      .exits(2, /compressed with bz2, and only zstd and lz4 can be read/);
  },
);

long(scenario)('zeros at the end of a recording count as a cut, wherever they begin', async (scene) => {
  const bytes = readFileSync(STORED);
  const long = readFileSync(await record(scene, '30s'));
  const { chunkStartOffset, chunkLength } = (await readIndexed(scene.path('run.mcap'))).reader.chunkIndexes[1];
  const [start, end] = [Number(chunkStartOffset), Number(chunkStartOffset + chunkLength)];
  const replay = (name, content) => scene.stm('replay', APP, scene.file(name, content));
  const { stdout } = await replay('cut', long.subarray(0, start + 100)).exits(0, /none differs/);
  for (const from of [start, start + 3, start + 100, end - 4096]) {
    const zeroed = await replay('zeroed', Buffer.from(long).fill(0, from)).exits(0, /was cut short/);
    assert.equal(zeroed.stdout, stdout);
  }
  assert.doesNotMatch((await replay('padded', Buffer.concat([bytes, Buffer.alloc(4096)])).exits()).text, /cut/);
});

scenario("a recording has the ros2 profile, and an empty type has ROS's placeholder", async (scene) => {
  const app = scene.script(`
    import { Application, dataType, defineNode } from 'stm-runtime/nodes';
    const Tick = dataType('Tick', {}), Both = dataType('Both', { a: Tick, b: 'u8' });
    const ports = { tick: { type: Tick }, both: { type: Both } };
    const app = new Application('Empty', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
    const Node = (inputs) => defineNode({ name: 'N', inputs, outputs: ports, passes: { P: {} }, create: ({ outputs }) => ({ P() { outputs.both.data.b = 7; } }) });
    const [a, b] = [{}, ports].map((inputs, i) => app.add('ab'[i], Node(inputs), { client: 'c', epoch: 'main', budgets: { P: '1ms' } }));
    for (const port in ports) app.connect(a.outputs[port], b.inputs[port]);
    export default app;`);
  await scene.stm('run', app, '--sim', '-e', 2, '--record', 'run.mcap').exits();
  const { reader, topics } = await readIndexed(scene.path('run.mcap'));
  const empty = { structure_needs_at_least_one_member: 0 };
  assert.equal(reader.header.profile, 'ros2');
  assert.ok([...reader.channelsById.values()].every(({ metadata }) => metadata.get('offered_qos_profiles') === '[]'));
  assert.deepEqual([topics['/a/tick'][1], topics['/a/both'][1]], [empty, { a: empty, b: 7 }]);
  await scene.stm('replay', app, 'run.mcap').exits(0, /4 values compared/);
});

long(scenario)("replay's memory does not grow with a slow reader of a mailbox, whoever fills it", async (scene) => {
  const app = scene.script(`
    import { Application, dataType, defineNode } from 'stm-runtime/nodes';
    const type = dataType('Image', { pixels: ['u8', 1e6] });
    const Node = (inputs, outputs) => defineNode({ name: 'N', inputs, outputs, passes: { P: {} }, create: () => ({ P() {} }) });
    const app = new Application('Slow', { hyperepochs: { fast: { period: '10ms', resources: ['CPU0'] }, slow: { period: '10s', resources: ['CPU1'] } } });
    const add = (name, node, epoch) => app.add(name, node, { client: epoch, epoch, budgets: { P: '1ms' } });
    const [camera, filter] = [add('camera', Node({}, { out: { type } }), 'fast'), add('filter', Node({ in: { type } }, { out: { type } }), 'fast')];
    const reader = add('reader', Node({ raw: { type }, filtered: { type } }, {}), 'slow');
    app.connect(camera.outputs.out, filter.inputs.in);
    app.connect(camera.outputs.out, reader.inputs.raw, { kind: 'mailbox' });
    app.connect(filter.outputs.out, reader.inputs.filtered, { kind: 'mailbox' });
    export default app;`);
  const peak = scene.script("process.on('exit', () => console.log('peak', process.resourceUsage().maxRSS >> 10));");
  const peakMb = async (...flags) => {
    const replay = await scene
      .start([process.execPath, '--import', peak, STM, 'replay', app, 'run.mcap', ...flags])
      .exits();
    return Number(/peak (\d+)/.exec(replay.stdout)[1]);
  };
  await scene.stm('run', app, '--sim', '--duration', '3s', '--record', 'run.mcap', '--record-except', 'filter').exits();
  const [alone, withReader] = [await peakMb('--only', 'filter'), await peakMb()];
  assert.ok(withReader < alone + 100, `${alone} MB, and with the reader ${withReader} MB`);
});
