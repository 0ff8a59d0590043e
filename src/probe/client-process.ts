// A probe client. It writes its times to stdout at the end, as 32-bit nanoseconds.
import { clientInit } from '../client/client.js';
import { type Job, timedRunnables } from './jobs.js';
import { registerProbes } from './runnables.js';

const job: Job = JSON.parse(process.argv[2]);
const entries = new Int32Array(new SharedArrayBuffer(4 * job.frames * timedRunnables(job))).fill(0);
const threads = job.threads
  ? { module: new URL('./runnables.js', import.meta.url), data: { job, entries } }
  : undefined;
const client = await clientInit(job.name, { threads });
if (!threads) registerProbes(client, job, entries);
await client.enterScheduler();
process.stdout.write(new Uint8Array(entries.buffer));
