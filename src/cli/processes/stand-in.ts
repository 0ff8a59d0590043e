// What `stm run` starts for a client without a script. It reads its runnables from stdin.
import { json } from 'node:stream/consumers';
import { clientInit } from '../../client/client.js';
import { registerStandIns, type StandInRunnable } from '../../client/stand-in.js';

const runnables = (await json(process.stdin)) as StandInRunnable[];
const client = await clientInit(process.argv[2]);
registerStandIns(client, runnables);
await client.enterScheduler().catch(() => {
  process.exitCode = 1; // The master says why.
});
