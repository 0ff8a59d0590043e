import assert from 'node:assert/strict';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { McapStreamReader, McapWriter, TempBuffer } from '@mcap/core';
import { needs, ROOT, scenario } from '../helpers/processes.js';
import { messageType } from '../helpers/ros.js';
import { long } from '../helpers/suites.js';
import { echoed } from '../helpers/tuned.js';

const ROVER = join(ROOT, 'clients/ros-rover.js');
const START_NS = 1_700_000_000_123_456_789n;
const bagOf = (name) => join(process.env.STM_BAGS ?? '', name);

async function commands(from, speeds, { topic = 'cmd_vel', name = 'geometry_msgs/msg/Twist' } = {}) {
  const [file, Twist] = [new TempBuffer(), messageType('geometry_msgs/msg/Twist')];
  const writer = new McapWriter({ writable: file, chunkSize: 200 });
  await writer.start({ profile: 'ros2', library: '' });
  const schemaId = await writer.registerSchema({ name, encoding: 'ros2msg', data: new Uint8Array() });
  const channelId = await writer.registerChannel({ schemaId, topic, messageEncoding: 'cdr', metadata: new Map() });
  for (const [i, x] of speeds.entries()) {
    const time = START_NS + BigInt(from + i) * 100_000_000n;
    const data = x === undefined ? Uint8Array.of(0, 1, 0, 0, 7) : Twist.encode({ linear: { x } });
    await writer.addMessage({ channelId, sequence: 0, logTime: time, publishTime: time, data });
  }
  await writer.end();
  return file.get();
}

scenario('a folder of bags drives the rover by its times, the same every time', async (scene) => {
  mkdirSync(scene.path('bag'));
  scene.file('bag/bag_2.mcap', await commands(0, Array(10).fill(1)));
  scene.file('bag/bag_10.mcap', await commands(20, [2, undefined, 2]));
  const run = (...flags) => scene.stm('run', ROVER, '--sim', '--bag', ...flags);
  for (const name of ['a.mcap', 'b.mcap'])
    await run('bag', '--record', name).exits(
      0,
      /completed: .*\/cmd_vel: a message was dropped, since it is malformed: it ends inside linear\.x/s,
    );
  assert.ok(readFileSync(scene.path('a.mcap')).equals(readFileSync(scene.path('b.mcap'))));
  const odom = (await echoed(scene, 'a.mcap', 'base.odom')).map(({ value }) => value);
  const speeds = odom.map(({ twist }) => twist.twist.linear.x).join('');
  assert.equal(speeds, `0${'1'.repeat(70)}${'0'.repeat(30)}${'2'.repeat(20)}`);
  assert.deepEqual(odom[1].header.stamp, { sec: 1_700_000_000, nanosec: 143_456_000 });
  await scene.stm('replay', ROVER, 'a.mcap').exits(0, /none differs/);
  assert.match(
    readFileSync(scene.path('a.mcap'), 'latin1'),
    /sensor_msgs\/msg\/LaserScan.{4}ros2msg.{4}std_msgs\/Header header\nfloat32 angle_min\n/s,
  );

  await run('bag', '--record', 'bag/bag_2.mcap').exits(2, /overwrite/);
  await run(scene.file('x.mcap', await commands(0, [1], { topic: '/other' }))).exits(
    2,
    /no message on \/cmd_vel; its topics are \/other/,
  );
  await run(scene.file('y.mcap', await commands(0, [1], { name: 'geometry_msgs/msg/TwistStamped' }))).exits(
    2,
    /is of geometry_msgs\/msg\/TwistStamped/,
  );
  mkdirSync(scene.path('old'));
  scene.file('old/old_0.db3', 'SQLite format 3\0');
  for (const started of [run('old'), scene.stm('echo', 'old/old_0.db3')])
    await started.exits(2, /SQLite bag.*ros2 bag convert/);
});

long(scenario)('real bags are printed, and feed an application', { skip: needs.bags() }, async (scene) => {
  await scene.stm('echo', bagOf('talker.mcap')).exits(0, /^\/topic +[\d.]+ Hz +10 +std_msgs\/msg\/String$/m);
  await scene
    .stm('echo', bagOf('talker.mcap'), 'rosout.stamp', '/rosout.msg', '-n', 1)
    .exits(0, /stamp=\{sec: \d+, nanosec: \d+\} msg="Publishing: 'Hello, world! 0'"/);
  // Its types are not common ones, so their files are made from the bag's own schemas.
  const bytes = new McapStreamReader();
  bytes.append(readFileSync(bagOf('cdr_test_0.mcap')));
  mkdirSync(scene.path('test_msgs/msg'), { recursive: true });
  for (let record = bytes.nextRecord(); record; record = bytes.nextRecord())
    for (const part of record.type === 'Schema'
      ? `${record.name}\n${Buffer.from(record.data)}`.split(/^=+\nMSG: /m)
      : [])
      scene.file(`test_msgs/msg/${/(\w+)\n/.exec(part)[1]}.msg`, part.replace(/.*/, ''));
  const listener = (topics) =>
    scene.script(`import { Application, defineNode } from 'stm-runtime/nodes';
      import { rosType, subscribe } from 'stm-runtime/ros';
      const app = new Application('A', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
      for (const [topic, name] of Object.entries(${JSON.stringify(topics)})) {
        const type = defineNode({ name: 'N', inputs: { in: { type: rosType(name) } }, passes: {}, create: () => ({}) });
        subscribe(app, topic, app.add(topic, type, { client: 'c', epoch: 'main', budgets: {} }).inputs.in, { kind: 'queue' });
      }
      export default app;`);
  for (const [bag, topics] of [
    ['talker.mcap', { topic: 'std_msgs/msg/String', rosout: 'rcl_interfaces/msg/Log' }],
    ['cdr_test_0.mcap', { test_topic: 'test_msgs/msg/BasicTypes', array_topic: 'test_msgs/msg/Arrays' }],
  ]) {
    await scene.stm('run', listener(topics), '--sim', '--bag', bagOf(bag), '--record', 'r.mcap').exits();
    for (const topic of Object.keys(topics)) {
      const [given, taken] = await Promise.all([
        echoed(scene, bagOf(bag), topic),
        echoed(scene, 'r.mcap', `ros.${topic}`),
      ]);
      const values = (all) => JSON.stringify(all.map(({ value }) => value)).replace(/"structure_needs\w+":0/g, '');
      assert.equal(values(taken), values(given));
      assert.ok(given.length >= 3 && taken.every(({ time }, i) => Math.abs(time - given[i].time) < 0.002));
    }
  }
});
