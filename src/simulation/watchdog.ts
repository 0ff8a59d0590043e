// A test may have faked every timer and clock that it knows, so this goes by V8's own timeouts and the process's uptime.
import { url as inspectorUrl } from 'node:inspector';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { formatNs } from '../base/durations.js';
import { StmError } from '../base/errors.js';
import { blame } from '../instances/create.js';

const LONGEST_NAP_MS = 100;
const NEVER_NOTIFIED = new Int32Array(new SharedArrayBuffer(4));

const deadlines = new Set<{ atMs: number; expire(): void }>();
let isWatching = false;
/** V8's timeouts do not keep the process alive, so this does while a pass is awaited. */
let anchor: MessagePort | undefined;

const uptimeMs = (): number => 1000 * process.uptime();

/** One loop serves all passes, since a timeout of V8's cannot be taken back. */
async function watch(napMs: number): Promise<void> {
  isWatching = true;
  while (deadlines.size > 0) {
    await Atomics.waitAsync(NEVER_NOTIFIED, 0, 0, napMs).value;
    for (const deadline of deadlines) if (uptimeMs() >= deadline.atMs) deadline.expire();
  }
  isWatching = false;
}

/** Waits for the promise of a pass while simulated time stands still. `pass` and `where` are for the messages. */
export function awaitPass(
  promise: PromiseLike<unknown>,
  pass: string,
  where: string,
  timeoutNs: number | undefined,
): Promise<unknown> {
  const limitNs = timeoutNs === undefined || inspectorUrl() ? Number.POSITIVE_INFINITY : timeoutNs;
  return new Promise((resolve, reject) => {
    const forget = (): void => {
      deadlines.delete(deadline);
      if (deadlines.size === 0) anchor?.unref();
    };
    const expire = (): void => {
      const why = 'time stands still for a promise, so it cannot wait for another pass';
      forget();
      reject(
        new StmError(
          'STM_ERROR_TIMEOUT',
          `${pass} has not returned after ${formatNs(limitNs)} of real time ${where} (${why})`,
        ),
      );
    };
    const deadline = { atMs: uptimeMs() + limitNs / 1e6, expire };
    deadlines.add(deadline);
    anchor ??= new MessageChannel().port1;
    anchor.ref();
    if (!isWatching) void watch(Math.min(Math.max(limitNs / 4e6, 1), LONGEST_NAP_MS));
    Promise.resolve(promise)
      .finally(forget)
      .then(resolve, (error) => reject(blame(`${pass} rejected ${where}`, error)));
  });
}
