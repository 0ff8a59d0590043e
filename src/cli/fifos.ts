import { closeSync, constants, openSync, statSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';

const RETRY_MS = 20;
const QUIET_RETRIES = 10;

/**
 * Opening a FIFO to write blocks in silence until it has a reader. This says so, and can be interrupted.
 * Resolves to how to let go of the FIFO once it has been opened in earnest, or to undefined if it was interrupted.
 */
export async function awaitReader(
  file: string | undefined,
  log: { warn(message: string): void },
  isStopped: () => boolean,
): Promise<(() => void) | undefined> {
  for (let retries = 0; !isStopped() || retries === 0; retries++) {
    try {
      if (file === undefined || !statSync(file).isFIFO()) return () => {};
      const fd = openSync(file, constants.O_WRONLY | constants.O_NONBLOCK);
      return () => closeSync(fd);
    } catch (error) {
      // Whoever opens it in earnest reports any other cause.
      if ((error as NodeJS.ErrnoException).code !== 'ENXIO') return () => {};
    }
    if (retries === QUIET_RETRIES) log.warn(`${file} is a FIFO that nobody reads; waiting for a reader`);
    await delay(RETRY_MS);
  }
  return undefined;
}
