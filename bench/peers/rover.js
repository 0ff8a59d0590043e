// rover.js NAME [MS]: a client with the runnable `drive`. With MS it prints by how many nanoseconds each stall was late.
// After SIGUSR2 its next frame spins for 150 ms.
import { writeSync } from 'node:fs';
import { clientInit } from '../../dist/index.js';

const [name, afterMs] = process.argv.slice(2);
const lastMs = new Float64Array(1);
let spins = false;
process.on('SIGUSR2', () => {
  spins = true;
});
const client = await clientInit(name);
client.registerCpuRunnable('drive', ({ epochIterations }) => {
  if (lastMs[0] === 0) writeSync(1, `${name} runs as ${process.pid} from frame ${epochIterations}\n`);
  for (const endMs = spins ? performance.now() + 150 : 0; spins && performance.now() < endMs; );
  spins = false;
  lastMs[0] = performance.now();
});
if (afterMs)
  client.onStall(`${afterMs}ms`, () =>
    writeSync(1, `late ${Math.round(1e6 * (performance.now() - lastMs[0] - Number(afterMs)))}\n`),
  );
await client.enterScheduler().catch(() => {});
client.exit();
