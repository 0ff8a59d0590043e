// The bridge against Fast DDS.
import '../helpers/network-namespace.js';
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { ROOT, STM, until } from '../helpers/processes.js';
import { ddsScenario, messageType, startPeer } from '../helpers/ros.js';
import { long } from '../helpers/suites.js';
import { startRun, stop } from '../helpers/tuned.js';

const ROVER = join(ROOT, 'clients/ros-rover.js');
const [Twist, Odometry, Scan, Image, Text] = [
  'geometry_msgs/msg/Twist',
  'nav_msgs/msg/Odometry',
  'sensor_msgs/msg/LaserScan',
  'sensor_msgs/msg/Image',
  'std_msgs/msg/String',
].map((name) => messageType(name));
const WHEEL = 'builtin_interfaces/Time at\nbool[] on\nstring[2] names\nint64 ticks\n';
const Wheel = messageType('my_robot/msg/Wheel', WHEEL);
const entities = (gidBytes) =>
  messageType(
    'rmw_dds_common/msg/ParticipantEntitiesInfo',
    [
      'p/Gid gid\np/Node[] nodes',
      `MSG: p/Gid\nuint8[${gidBytes}] data`,
      'MSG: p/Node\nstring space\nstring name\np/Gid[] readers\np/Gid[] writers',
    ].join(`\n${'='.repeat(80)}\n`),
  );
const hex = ({ data }) => Buffer.from(data).toString('hex');

/** Passes each value from /in/NAME to /out/NAME. `topics` are the arguments of rosType, and the options of both sides. */
function mirror(scene, topics, more = '') {
  mkdirSync(scene.path('my_robot/msg'), { recursive: true });
  scene.file('my_robot/msg/Wheel.msg', WHEEL);
  return scene.script(`import { Application, copyData, defineNode } from 'stm-runtime/nodes';
    import { configureBridge, publish, rosType, subscribe } from 'stm-runtime/ros';
    const app = new Application('MirrorBot', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
    for (const [name, [message, bounds, taking, sending]] of Object.entries(${JSON.stringify(topics)})) {
      const type = rosType(message, bounds);
      const node = app.add(name, defineNode({ name: 'Mirror', inputs: { in: { type } }, outputs: { out: { type } }, passes: {},
        create: ({ inputs, outputs }) => ({ SETUP: () => (inputs.in.isFresh ? copyData(outputs.out.data, inputs.in.data) : outputs.out.skip()) }),
      }), { client: 'mirror', epoch: 'main', budgets: {} });
      subscribe(app, 'in/' + name, node.inputs.in, taking);
      publish(app, node.outputs.out, '/out/' + name, sending);
    }
    ${more}
    export default app;`);
}

/** Until one comes back, since each side learns of the other in its own time. */
async function roundTrip(writer, reader, message) {
  const before = reader.all().length;
  for (let tries = 0; reader.all().length === before; tries++) {
    assert.ok(tries < 60, 'nothing has come back');
    writer.send(message);
    await delay(300);
  }
  return reader.all().at(-1);
}

ddsScenario('the rover follows /cmd_vel, publishes, stops when commands stop, and replays', async (scene) => {
  const peer = startPeer(scene);
  const [command, odom, scan] = [
    peer.writer('/cmd_vel', Twist),
    peer.reader('/odom', Odometry),
    peer.reader('/scan', Scan, { isReliable: false }),
  ];
  const graph = peer.reader('ros_discovery_info', entities(16), { isLatched: true });
  const run = await startRun(scene, ROVER, '--record', 'r.mcap', '-b');
  await until(() => command.send({ linear: { x: 1 } }) && odom.all().at(-1)?.pose.pose.position.x > 0.3);
  const moving = odom.all().length;
  await until(() =>
    odom
      .all()
      .slice(moving)
      .some(({ twist }) => twist.twist.linear.x === 0),
  );
  const { header, pose } = odom.all().at(-1);
  assert.ok(Math.abs(header.stamp.sec - Date.now() / 1000) < 10 && header.frame_id === 'odom');
  assert.ok(pose.pose.position.x > 0.7, 'it has gone on for its half second');
  await scan.gets(({ ranges }) => ranges.length === 360 && Math.abs(ranges[0] - (5 - pose.pose.position.x)) < 1e-5);

  const {
    gid,
    nodes: [node],
  } = await graph.gets();
  const found = (side, topic) =>
    new RegExp(`^found ${side} rt/${topic} (\\S+) (\\w+) (.*)`, 'm').exec(peer.stdout).slice(1);
  const [type, reader, userData] = found('r', 'cmd_vel');
  assert.deepEqual(
    [type, userData],
    [
      'geometry_msgs::msg::dds_::Twist_',
      'typehash=RIHS01_9c45bf16fe0983d80e3cfe750d6835843d265a9a6c46bd2e609fcddde6fb8d2a;',
    ],
  );
  assert.deepEqual(
    [hex(gid), node.space, node.name, node.readers.map(hex), node.writers.map(hex)],
    [`${reader.slice(0, 24)}000001c1`, '/', 'rover', [reader], [found('w', 'odom')[1], found('w', 'scan')[1]]],
  );
  await stop(run);
  assert.doesNotMatch(run.text, /^ros: /m);
  await scene.stm('replay', ROVER, 'r.mcap').exits(0, /of 2 nodes: \d+ values compared, and none differs/);
  await scene.stm('echo', 'r.mcap', 'base.goal.linear.x', '-n', 1).exits(0, /ros\.cmd_vel linear\.x=1$/m);
});

long(ddsScenario)(
  "Twist, LaserScan, Image and a type of one's own go both ways, and either side can be restarted",
  async (scene) => {
    const header = { stamp: { sec: 7, nanosec: 9 }, frame_id: 'laser' };
    const cases = {
      twist: [Twist, { linear: { x: 1, y: 2, z: 3 }, angular: { x: -4, y: 5, z: 6 } }],
      scan: [
        Scan,
        { header, angle_min: -1.5, ranges: Float32Array.from({ length: 1080 }, (_, i) => i / 7), intensities: [1] },
      ],
      image: [
        Image,
        { header, width: 640, encoding: 'rgb8', data: Uint8Array.from({ length: 921_599 }, (_, i) => i % 251) },
      ],
      wheel: [Wheel, { at: header.stamp, on: [true, false, true], names: ['left', ''], ticks: -(2n ** 62n) }],
    };
    const file = mirror(scene, {
      twist: ['geometry_msgs/msg/Twist'],
      scan: ['sensor_msgs/msg/LaserScan', { ranges: 1080, intensities: 1080 }],
      image: ['sensor_msgs/msg/Image', { data: 921_600 }, { kind: 'queue' }],
      wheel: ['my_robot/msg/Wheel', { on: 4, 'names[]': 5 }],
    });
    const connect = () => {
      const peer = startPeer(scene);
      const ends = Object.entries(cases).map(([name, [type]]) => [
        peer.writer(`/in/${name}`, type),
        peer.reader(`/out/${name}`, type),
      ]);
      const check = async () => {
        for (const [i, [type, message]] of Object.values(cases).entries())
          assert.ok(type.encode(await roundTrip(...ends[i], message)).equals(type.encode(message)), type.ddsName);
      };
      return { peer, check };
    };
    const [first, run] = [connect(), await startRun(scene, file, '--restart')];
    await first.check();
    first.peer.kill();
    const second = connect();
    await second.check();
    const bridge = scene.survivors().find((pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8').endsWith('\0ros\0'));
    process.kill(Number(bridge), 'SIGKILL');
    await run.says(/the run goes on without ros[\s\S]*client ros is back/);
    await second.check();
    await stop(run);
  },
);

long(ddsScenario)('peers that cannot match are named, and bad messages are dropped and counted', async (scene) => {
  const text = ['std_msgs/msg/String', { data: 5 }];
  const file = mirror(
    scene,
    { a: text, b: [...text, { qos: 'sensor', kind: 'queue' }, { qos: 'latched' }], c: text },
    "configureBridge(app, { node: 'left/arm' });",
  );
  const [peer, run] = [startPeer(scene), await startRun(scene, file)];
  peer.writer('/in/a', Text, { isReliable: false });
  peer.reader('/out/a', Text, { isLatched: true });
  peer.writer('/in/c', Twist);
  await run.says(/\/in\/a: the publisher of participant \w+ offers best effort QoS, .*qos: 'sensor'/);
  await run.says(/\/out\/a: the subscriber of participant \w+ wants transient local QoS/);
  await run.says(/\/in\/c: .* has the type geometry_msgs\/msg\/Twist, and ours is std_msgs\/msg\/String/);

  const named = startPeer(scene);
  const graph = named.writer('ros_discovery_info', entities(16), { isLatched: true });
  await graph.matched();
  named.reader('/out/c', Twist);
  const guid = Buffer.from((await peer.says(/^found r rt\/out\/c \S+ (\w+)/m))[1], 'hex');
  graph.send({ nodes: [{ space: '/nav', name: 'planner', readers: [{ data: guid }] }] });
  await run.says(/\/out\/c: the subscriber of node \/nav\/planner has the type/);
  graph.send(entities(24).encode({ nodes: [{ space: '/', name: 'old' }] }));
  await run.says(/set ROS_DISTRO=humble/);
  const own = await named
    .reader('ros_discovery_info', { ...entities(16), decode: (bytes) => bytes.toString('latin1') }, { isLatched: true })
    .gets((each) => each.includes('arm'));
  assert.match(own, /\/left\0.*arm\0/s);

  const [writer, reader] = [peer.writer('/in/b', Text), peer.reader('/out/b', Text)];
  await roundTrip(writer, reader, { data: 'hi' });
  for (const message of [
    { data: 'too long' },
    Buffer.from('00010000ffffff7f', 'hex'),
    { data: 'one' },
    { data: 'two' },
  ])
    writer.send(message);
  await reader.gets(({ data }) => data === 'two');
  assert.deepEqual(reader.all().slice(-2), [{ data: 'one' }, { data: 'two' }]);
  assert.deepEqual(await startPeer(scene).reader('/out/b', Text, { isLatched: true }).gets(), { data: 'two' });
  await stop(
    run,
    /\/in\/b: a message was dropped, since 'data' needs a bound of 8 bytes, and has 5.*\/in\/b: 2 messages dropped in all/s,
  );
});

long(ddsScenario)("ROS's variables choose the domain, and keep the bridge to this machine", async (scene) => {
  const file = mirror(scene, { a: ['std_msgs/msg/String', {}] });
  const start = (env, ...more) => scene.start([process.execPath, STM, 'run', file, ...more], { env });
  const sentOnLan = () => Number(/lan:(?:\s+\d+){9}\s+(\d+)/.exec(readFileSync('/proc/net/dev', 'utf8'))[1]);
  const packetsOf = async (env, ...more) => {
    const before = sentOnLan();
    await start(env, '-e', 30, ...more).exits();
    return sentOnLan() - before;
  };
  // Leaving a multicast group sends a packet later, so those that do none come first.
  await delay(2000);
  assert.equal(await packetsOf({}, '--sim'), 0);
  assert.equal(await packetsOf({ ROS_LOCALHOST_ONLY: '1' }), 0);
  assert.equal(await packetsOf({ ROS_AUTOMATIC_DISCOVERY_RANGE: 'LOCALHOST' }), 0);
  assert.equal(
    await packetsOf({ CYCLONEDDS_URI: '<General><Interfaces><NetworkInterface name="lo"/></Interfaces></General>' }),
    0,
  );
  assert.ok((await packetsOf({})) > 0);

  const stranger = startPeer(scene);
  stranger.reader('/out/a', Text);
  for (const env of [{ ROS_DOMAIN_ID: '77' }, { ROS_AUTOMATIC_DISCOVERY_RANGE: 'OFF' }])
    await start(env, '-e', 100).exits();
  assert.doesNotMatch(stranger.stdout, /matched/);
  stranger.kill();
  for (const env of [{ ROS_AUTOMATIC_DISCOVERY_RANGE: 'LOCALHOST' }, { ROS_LOCALHOST_ONLY: '1' }]) {
    const [peer, run] = [startPeer(scene, env), start({ ...env, ROS_DISTRO: 'humble' })];
    const graph = peer.reader('ros_discovery_info', entities(24), { isLatched: true });
    assert.deepEqual(await roundTrip(peer.writer('/in/a', Text), peer.reader('/out/a', Text), { data: 'near' }), {
      data: 'near',
    });
    assert.equal((await graph.gets()).nodes[0].name, 'mirror_bot');
    await stop(run);
    peer.kill();
  }
  await start({ ROS_DOMAIN_ID: '233' }).exits(2, /ROS_DOMAIN_ID must be a whole number from 0 to 232/);
  await start({ ROS_AUTOMATIC_DISCOVERY_RANGE: 'near' }).exits(2, /must be one of SUBNET/);
});
