// A bare NATS message from one Node process to another: `receive URL COUNT` prints each one's time in nanoseconds, and
// `send URL COUNT PERIOD_MS` sends them.
import { setTimeout as delay } from 'node:timers/promises';
import { connect } from '@nats-io/transport-node';

const [role, servers, count, periodMs] = process.argv.slice(2);
const connection = await connect({ servers });
if (role === 'send') {
  for (let sent = 0; sent < Number(count); sent++) {
    await delay(Number(periodMs));
    connection.publish('bare', String(process.hrtime.bigint()));
  }
  await connection.flush();
} else {
  /** @type {bigint[]} */
  const times = [];
  const subscription = connection.subscribe('bare', {
    max: Number(count),
    callback: (_, message) => void times.push(process.hrtime.bigint() - BigInt(message.string())),
  });
  await connection.flush();
  console.error('listening');
  await subscription.closed;
  console.log(times.join('\n'));
}
await connection.close();
