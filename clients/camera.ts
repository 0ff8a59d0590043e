// The camera of schedules/a.yml and b.yml: it draws a moving spot, and finds it again on a stream.
import { setTimeout as delay } from 'node:timers/promises';
import { clientInit } from 'stm-runtime';

const image = new Float32Array(4096);
const client = await clientInit('camera');

client.registerCpuRunnable('grab', ({ epochIterations }) => {
  const spot = (37 * epochIterations) % image.length;
  for (let i = 0; i < image.length; i++) image[i] = 1 / (1 + (i - spot) ** 2);
});

client.registerSubmitter('infer', (stream) => {
  stream.enqueue(async ({ epochIterations }) => {
    await delay(1); // Where a real accelerator's promise would be awaited.
    const spot = image.reduce((best, value, i) => (value > image[best] ? i : best), 0);
    if (epochIterations % 50 === 0) console.log(`camera: frame ${epochIterations} has the spot at ${spot}`);
  });
});

await client.enterScheduler();
client.exit();
