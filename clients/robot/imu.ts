import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { defineNode, parameter } from 'stm-runtime/nodes';
import { ImuBatch } from './data.ts';
import { simulateImu } from './imu-simulator.ts';

/** Lines are read between frames, as they come. Each frame sends on what has gathered. */
export const Imu = defineNode({
  name: 'Imu',
  outputs: { batch: { type: ImuBatch } },
  parameters: { socket: parameter.json('string', { default: '' }) },
  passes: { SEND: {} },
  async create({ outputs, parameters, onStop }) {
    const simulator = parameters.socket === '' ? await simulateImu() : undefined;
    onStop(() => simulator?.close());
    const device = connect(simulator?.path ?? parameters.socket);
    await once(device, 'connect');

    const waiting: string[] = [];
    let failure: Error | undefined;
    let sent = 0;
    createInterface(device)
      .on('line', (line) => waiting.push(line))
      .on('error', (error: Error) => (failure = error))
      .on('close', () => (failure ??= new Error('the IMU has hung up')));
    onStop(() => {
      device.destroy();
      console.log(`imu: sent ${sent} samples`);
    });

    let isStarted = false;
    return {
      SEND() {
        if (failure && waiting.length === 0) throw failure;
        if (!isStarted) device.write('start\n');
        isStarted = true;
        const { samples } = outputs.batch.data;
        samples.length = 0;
        for (const line of waiting.splice(0, samples.storage.length)) {
          const [number, turnRate] = line.split(' ').map(Number);
          samples.push({ number, turnRate });
        }
        sent += samples.length;
      },
    };
  },
});
