// A client with a worker thread for each of its cores.
import { setTimeout as delay } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { badParameter, type Failure, messageOf, StmError } from '../base/errors.js';
import type { Readiness } from '../protocol/control.js';
import type { ThreadOptions } from './api.js';
import { LAST_STALL_NS } from './stalls/stall-timer.js';
import type { Running, ThreadSetup } from './thread.js';

/** How long a thread has to come out of its runnable and end by itself. */
const GRACE_MS = 500;

export interface WorkerSetup extends ThreadSetup {
  name: string;
  streams: string[];
  module: string;
  data: unknown;
}

export type WorkerReport =
  | { type: 'ready'; readiness: Readiness; hasStalls: boolean }
  | { type: 'fault'; failure: Failure; cause?: Error }
  | { type: 'exitScheduler' };

export function moduleUrl({ module }: ThreadOptions): string {
  if (module instanceof URL) return module.href;
  if (typeof module !== 'string') throw badParameter('threads.module must be a path or a URL');
  return module.startsWith('file:') ? module : pathToFileURL(module).href;
}

export function runWorkers(
  setups: readonly WorkerSetup[],
  onFailure: (error: StmError) => void,
  onExitScheduler: () => void,
): Running {
  const workers = setups.map((workerData) => new Worker(new URL('./worker.js', import.meta.url), { workerData }));
  const exits = workers.map((worker) => new Promise((resolve) => worker.once('exit', resolve)));
  let hasStalls = false;
  const readinesses = workers.map((worker, i) => {
    const fail = (what: string, cause?: unknown): void =>
      onFailure(
        new StmError('STM_ERROR_GENERIC', `the thread of ${setups[i].name} for core ${setups[i].plan.cores} ${what}`, {
          cause,
        }),
      );
    worker.on('error', (error) => fail(`failed: ${messageOf(error)}`, error));
    worker.on('exit', () => fail('has exited'));
    return new Promise<Readiness>((resolve) => {
      worker.on('message', (report: WorkerReport) => {
        hasStalls ||= report.type === 'ready' && report.hasStalls;
        if (report.type === 'ready') resolve(report.readiness);
        else if (report.type === 'fault')
          onFailure(new StmError(report.failure.code, report.failure.message, { cause: report.cause }));
        else if (report.type === 'exitScheduler') onExitScheduler();
      });
    });
  });
  return {
    ready: Promise.all(readinesses).then((all) => ({
      missing: [...new Set(all.flatMap(({ missing }) => missing))],
      shortfalls: all.flatMap(({ shortfalls }) => shortfalls),
    })),
    async stop(hasFailed) {
      const graceMs = GRACE_MS + (hasFailed && hasStalls ? LAST_STALL_NS / 1e6 : 0);
      for (const worker of workers) worker.postMessage({ hasFailed });
      await Promise.race([Promise.all(exits), delay(graceMs, undefined, { ref: false })]);
      await Promise.all(workers.map((worker) => worker.terminate()));
    },
  };
}
