// ROS messages by Foxglove's libraries, and a peer over Fast DDS. Neither shares code with the bridge.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from '@foxglove/rosmsg';
import common from '@foxglove/rosmsg-msgs-common';
import { MessageReader, MessageWriter } from '@foxglove/rosmsg2-serialization';
import { hasOwnNetwork } from './network-namespace.js';
import { needs, ROOT, scenario, until } from './processes.js';
import { isChosen } from './suites.js';

const PEER = join(ROOT, 'build/ros-peer');

const lacksDds =
  (!hasOwnNetwork && 'it needs a network namespace') ||
  needs.tool('c++') ||
  (!['dds/dds.h', 'fastdds'].every((each) => existsSync(`/usr/include/${each}`)) &&
    'cyclonedds-dev or libfastrtps-dev is not installed');

function buildPeer() {
  mkdirSync(join(ROOT, 'build'), { recursive: true });
  const script = '[ "$2" -nt "$1" ] || c++ -std=c++17 "$1" -o "$2" -lfastrtps -lfastcdr -pthread';
  const { status, stderr } = spawnSync(
    'flock',
    [join(ROOT, 'test/ros'), 'sh', '-c', script, 'sh', join(ROOT, 'test/ros/peer.cpp'), PEER],
    { encoding: 'utf8' },
  );
  assert.equal(status, 0, stderr);
}

/** Each has a domain of its own, since a killed peer is remembered for a while. Building is not held against the watchdog. */
export function ddsScenario(name, body) {
  if (!lacksDds && isChosen(name)) buildPeer();
  scenario(name, { skip: lacksDds }, (scene, t) => {
    process.env.ROS_DOMAIN_ID = String(Number(process.env.ROS_DOMAIN_ID ?? 0) + 1);
    return body(scene, t);
  });
}

/** @param text The definition of one that is not common. */
export function messageType(name, text = undefined) {
  const all = text
    ? parse(text, { ros2: true })
    : [common.ros2jazzy[name.replace('/msg/', '/')], ...Object.values(common.ros2jazzy)];
  const used = new Set([all[0]]);
  for (const { definitions } of used)
    for (const { type, isComplex } of definitions) if (isComplex) used.add(all.find((each) => each.name === type));
  const [reader, writer] = [new MessageReader([...used]), new MessageWriter([...used])];
  return {
    ddsName: name.replace(/(.*)\/msg\/(.*)/, '$1::msg::dds_::$2_'),
    encode: (message) => Buffer.from(writer.writeMessage(message)),
    decode: (bytes) => reader.readMessage(bytes),
  };
}

export function startPeer(scene, env = {}) {
  const peer = scene.start([PEER], { env });
  const tell = (...words) => peer.child.stdin.write(`${words.join(' ')}\n`);
  const open = (side, topic, type, { isReliable = true, isLatched = false } = {}) => {
    const name = topic.replace(/^\//, 'rt/');
    tell('open', side, name, type.ddsName, Number(isReliable), Number(isLatched));
    const all = () =>
      Array.from(peer.stdout.matchAll(new RegExp(`^got ${name} (\\w+)\\n`, 'gm')), ([, hex]) =>
        type.decode(Buffer.from(hex, 'hex')),
      );
    return {
      all,
      matched: (count = 1) => peer.says(new RegExp(`^matched ${side} ${name} ${count}$`, 'm')),
      send: (message) =>
        tell('send', name, (Buffer.isBuffer(message) ? message : type.encode(message)).toString('hex')),
      async gets(wanted = () => true) {
        await until(() => all().some(wanted), `${topic} gets ${wanted}`);
        return all().find(wanted);
      },
    };
  };
  return Object.assign(peer, { writer: open.bind(undefined, 'w'), reader: open.bind(undefined, 'r') });
}
