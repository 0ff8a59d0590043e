/**
 * The SDK for the clients and the schedule manager of a run.
 *
 *     const client = await clientInit('camera');  // waits for the master
 *     client.registerCpuRunnable('grab', (info) => console.log(info.epochIterations));
 *     client.registerSubmitter('infer', (stream) => stream.enqueue(async () => {}));
 *     await client.enterScheduler();              // resolves at a clean end
 *     client.exit();
 *
 * @module
 */
export { StmError, type StmErrorCode } from './base/errors.js';
export type {
  Client,
  CpuRunnable,
  Job,
  Registrar,
  RunnableInfo,
  Stream,
  Submitter,
  ThreadClient,
  ThreadOptions,
} from './client/api.js';
export { type ClientOptions, clientInit } from './client/client.js';
export { unpinned } from './client/unpinned.js';
export { type ScheduleManager, scheduleManagerInit } from './manager/manager.js';
export type { JoinOptions, Status } from './protocol/api.js';
