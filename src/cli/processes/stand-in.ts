// What `stm run` starts for a client without a script. It reads its runnables from stdin.
import { json } from 'node:stream/consumers';
import { joinAsClient } from '../../client/client.js';
import { registerStandIns, type StandInRunnable } from '../../client/stand-in.js';

const runnables = (await json(process.stdin)) as StandInRunnable[];
const client = await joinAsClient(process.argv[2], {});
// The log has said that it is a stand-in.
client.mindsPorts = true;
registerStandIns(client, runnables);
await client.enterScheduler().catch(() => {
  process.exitCode = 1; // The master says why.
});
