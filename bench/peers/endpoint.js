// The ping-pong of iceoryx.cpp over our endpoints: endpoint.js SIDE CONFIG NAME TRIPS.
import { EVENT, openEndpoint } from 'stm-runtime/ipc';
import { Instant } from '../../dist/os/clock.js';

const [side, config, name, trips] = process.argv.slice(2);
const leads = side === '0';
const endpoint = openEndpoint(name + side, { config });
endpoint.reset();
while (!((await endpoint.waitForEvents()) & EVENT.CONN_EST));

/** @param {number} number */
function send(number) {
  const frame = endpoint.acquireWrite();
  if (!frame) throw new Error('the queue is full');
  frame[0] = number;
  endpoint.advanceWrite();
}

/** @param {number} number */
function receive(number) {
  let frame = endpoint.acquireRead();
  while (!frame) frame = endpoint.acquireRead();
  if (frame[0] !== number % 256) throw new Error('a frame was lost');
  endpoint.advanceRead();
}

const times = new Int32Array(Number(trips));
const [began, now] = [new Instant(), new Instant()];
for (let i = 0; i < times.length; i++) {
  began.readClock();
  if (!leads) receive(i);
  send(i);
  if (leads) receive(i);
  times[i] = now.readClock().since(began) >> 1;
}
if (leads) console.log(times.subarray(times.length / 2).join('\n'));
else await endpoint.waitForEvents({ timeoutMs: 100 }).then(() => new Promise((resolve) => setTimeout(resolve, 100)));
