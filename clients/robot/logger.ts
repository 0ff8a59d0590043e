import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { defineNode, parameter } from 'stm-runtime/nodes';
import { ImuBatch, Pose } from './data.ts';

/** Writes every pose and every IMU sample as a line of JSON, compressed. */
export const Logger = defineNode({
  name: 'Logger',
  inputs: { pose: { type: Pose, required: true }, imu: { type: ImuBatch, required: true } },
  parameters: { path: parameter.json('string', { default: 'robot.jsonl.gz' }) },
  passes: { WRITE: {} },
  async create({ inputs: { pose, imu }, parameters, onStop, exitScheduler }) {
    const file = await open(parameters.path, 'w');
    const gzip = createGzip();
    const written = pipeline(gzip, file.createWriteStream());
    // If the disk fills, the run ends, and onStop reports why.
    written.catch(exitScheduler);

    const imuLines = (hasData: boolean): string => {
      let lines = '';
      for (let more = hasData; more; more = imu.next())
        for (const sample of imu.data.samples) lines += `${JSON.stringify({ imu: sample })}\n`;
      return lines;
    };
    onStop(() => {
      // Samples that came after the last frame are still in the queue.
      gzip.end(imuLines(imu.next()));
      return written;
    });
    const write = (lines: string): void => void gzip.write(lines);
    return {
      SETUP: () => write(imuLines(imu.hasData)),
      WRITE: () => write(`${JSON.stringify({ pose: pose.data })}\n`),
    };
  },
});
