// The pacer's thread takes a while to load, so a command starts it as early as it can. It then waits for its setup.
import { Worker } from 'node:worker_threads';

let waiting: Worker | undefined;

/** Until it is taken, it does not keep the process. */
export function startPacerWorker(): Worker {
  waiting ??= new Worker(new URL('./pacer/worker.js', import.meta.url), { execArgv: [] });
  waiting.unref();
  return waiting;
}

export function takePacerWorker(): Worker {
  const worker = startPacerWorker();
  waiting = undefined;
  worker.ref();
  return worker;
}
