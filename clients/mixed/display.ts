// Prints the level that the filter has worked out from this very frame's samples.
import { clientInit } from 'stm-runtime';
import { EVENT, openEndpoint } from 'stm-runtime/ipc';

const endpoint = openEndpoint('level_1');
endpoint.reset();
while (!((await endpoint.waitForEvents()) & EVENT.CONN_EST));

const level = new Float64Array(1);
const bytes = new Uint8Array(level.buffer);
const client = await clientInit('display');
client.registerCpuRunnable('show', ({ epochIterations }) => {
  if (endpoint.read(bytes) !== undefined && epochIterations % 25 === 0)
    console.log(`frame ${epochIterations}: level ${level[0].toFixed(3)}`);
});
await client.enterScheduler();
client.exit();
endpoint.close();
