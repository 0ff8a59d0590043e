// One round of bench/ros.js, in a network namespace of its own. It prints its figures as JSON.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import { cpuNsOf } from '../../dist/os/process/proc.js';
import { blank } from '../../dist/ports/lone-ports.js';
import { MessageCodec } from '../../dist/ros/cdr.js';
import { rosType } from '../../dist/ros/index.js';
import { here, STM, scratch, start } from '../support.js';

const [program, mode, load] = process.argv.slice(2);
const SECONDS = 10;
/** The commands come at no multiple of the loop's period, so they meet it in every phase. */
const LOADS = {
  loop: { type: rosType('geometry_msgs/msg/Twist'), value: {}, periodUs: 10_137 },
  sight: {
    type: rosType('sensor_msgs/msg/Image', { data: 1e6 }),
    value: { data: new Uint8Array(1e6) },
    periodUs: 33_333,
  },
};
const { type, value, periodUs } = LOADS[/** @type {keyof typeof LOADS} */ (load)];
const count = Math.round((SECONDS * 1e6) / periodUs);

/** @param {string} writes @param {string} reads */
function startPeer(writes, reads) {
  const peer = spawn(program, { stdio: ['pipe', 'pipe', 'inherit'] });
  const ddsType = type.name.replace(/(.*)\/msg\/(.*)/, '$1::msg::dds_::$2_');
  peer.stdin.write(`open w rt/${writes}/${load} ${ddsType} 1 0\nopen r rt/${reads}/${load} ${ddsType} 1 0\n`);
  return peer;
}

const bridged = `BRIDGED=${mode === 'bridged' ? 1 : ''}`;
const running = start(['env', bridged, ...STM, 'run', here('peers/ros-loop.js'), '--summary', 'summary']);
const peers = mode === 'alone' ? [] : [startPeer('in', 'out'), ...(mode === 'bare' ? [startPeer('out', 'in')] : [])];
peers[1]?.stdin.write(`relay rt/in/${load} rt/out/${load}\n`);
peers[1]?.stdout.resume();
/** @type {number[]} */
const tripsNs = [];
if (peers[0])
  createInterface(peers[0].stdout).on(
    'line',
    (line) => line.startsWith('back') && tripsNs.push(Number(line.split(' ')[3])),
  );
await running.says(/first release/);
await delay(2000);
const children = readFileSync(`/proc/${running.pid}/task/${running.pid}/children`, 'utf8').trim().split(' ');
const bridge = Number(children.find((pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8').endsWith('\0ros\0')));
const usedBefore = bridge && cpuNsOf(bridge);
const message = new MessageCodec(type).encode(Object.assign(blank({ type }), value)).toString('hex');
peers[0]?.stdin.write(`time rt/in/${load} rt/out/${load} ${count} ${periodUs} ${message}\n`);
await delay(1000 * SECONDS);
const cpuShare = bridge ? (cpuNsOf(bridge) - usedBefore) / (1e9 * SECONDS) : 0;
await delay(1000);
await running.stop();
for (const peer of peers) peer.kill();
const { skipped } = JSON.parse(readFileSync(scratch('summary'), 'utf8')).hyperepochs[0];
tripsNs.sort((a, b) => a - b);
const at = (/** @type {number} */ share) => tripsNs[Math.floor(share * tripsNs.length)] ?? 0;
console.log(
  JSON.stringify({ lost: count - tripsNs.length, p50: at(0.5), p90: at(0.9), p99: at(0.99), skipped, cpuShare }),
);
