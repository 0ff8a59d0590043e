import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { IMU_PERIOD_S } from './data.ts';

/** Stands for the device. Once it is sent anything, it writes a line `number turnRate` every 5 ms. */
export async function simulateImu(): Promise<{ path: string; close(): void }> {
  const path = `\0imu-${randomUUID()}`;
  const server = createServer((socket) => {
    socket.on('error', () => socket.destroy());
    socket.once('data', () => {
      const began = performance.now();
      let number = 0;
      const timer = setInterval(() => {
        for (; 1000 * IMU_PERIOD_S * number <= performance.now() - began; number++)
          socket.write(`${number} ${Math.cos(IMU_PERIOD_S * number)}\n`);
      }, 1000 * IMU_PERIOD_S);
      socket.on('close', () => clearInterval(timer));
    });
  });
  await once(server.listen(path), 'listening');
  return { path, close: () => server.close() };
}
