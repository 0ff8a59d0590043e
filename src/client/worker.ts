import { parentPort, workerData } from 'node:worker_threads';
import { badParameter, must, toFailure } from '../base/errors.js';
import { importModule } from '../base/typescript.js';
import type { ThreadClient } from './api.js';
import { Registry } from './registry.js';
import { requestStop, runThread } from './thread.js';
import type { WorkerReport, WorkerSetup } from './threads.js';

const setup: WorkerSetup = workerData;
const port = must(parentPort);
const report = (message: WorkerReport): void => port.postMessage(message);

class Thread extends Registry implements ThreadClient {
  readonly core = setup.plan.cores[0] ?? -1;
  readonly data = setup.data;

  exitScheduler(): void {
    requestStop(setup.boardFd, setup.board, setup.plan.bell);
    report({ type: 'exitScheduler' });
  }
}

const thread = new Thread(setup.name, setup.streams);
const { default: register } = await importModule(setup.module);
if (typeof register !== 'function')
  throw badParameter(`${setup.module} must have a default export that registers the runnables`);
await register(thread);
thread.close('its threads have started');
const running = runThread(setup, thread, (error) =>
  report({ type: 'fault', failure: toFailure(error), cause: error.cause instanceof Error ? error.cause : undefined }),
);
port.once('message', ({ hasFailed }) => void running.stop(hasFailed));
report({ type: 'ready', readiness: await running.ready, hasStalls: thread.stalls.size > 0 });
