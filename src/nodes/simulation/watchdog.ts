import { url as inspectorUrl } from 'node:inspector';
import { formatNs } from '../../base/durations.js';
import { StmError } from '../../base/errors.js';
import { blame } from '../create.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Waits for the promise of a pass while simulated time stands still. `pass` and `where` are for the messages. */
export function awaitPass(
  promise: PromiseLike<unknown>,
  pass: string,
  where: string,
  timeoutNs: number | undefined,
): Promise<unknown> {
  const limitMs =
    timeoutNs === undefined || inspectorUrl() ? LONGEST_TIMER_MS : Math.min(timeoutNs / 1e6, LONGEST_TIMER_MS);
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const why = 'time stands still for a promise, so it cannot wait for another pass';
      reject(
        new StmError(
          'STM_ERROR_TIMEOUT',
          `${pass} has not returned after ${formatNs(1e6 * limitMs)} of real time ${where} (${why})`,
        ),
      );
    }, limitMs);
    Promise.resolve(promise)
      .finally(() => clearTimeout(timer))
      .then(resolve, (error) => reject(blame(`${pass} rejected ${where}`, error)));
  });
}
