// A runnable that never returns would outlive the run, and keep its core at real-time priority for good.

import { setTimeout as delay } from 'node:timers/promises';
import { closeFd, duplicateFd } from '../../os/libc.js';
import { threadsOf } from '../../os/proc.js';
import { NORMAL_PRIORITY, setPriority } from '../../os/scheduling.js';
import { hasHungUp } from '../../os/sockets.js';
import type { Member } from './roster.js';

const GRACE_MS = 1000;
const POLL_MS = 10;

/**
 * Takes the priority of a client that timed out, and kills it if it has not come back a second later.
 * Call it before the client is dismissed. Resolves to whether it was killed.
 */
export async function endIfStuck({ connection, pid }: Member, isStuck: () => boolean): Promise<boolean> {
  if (!connection || pid === 0 || pid === process.pid) return false;
  // While the socket is open the process is alive, so its ID cannot have passed to another.
  const fd = duplicateFd(connection.fd);
  try {
    for (const thread of threadsOf(pid)) setPriority(NORMAL_PRIORITY, thread);
    for (let waited = 0; waited < GRACE_MS; waited += POLL_MS) {
      await delay(POLL_MS);
      if (hasHungUp(fd) || !isStuck()) return false;
    }
    return process.kill(pid, 'SIGKILL');
  } catch {
    return false; // It has gone, or is another user's.
  } finally {
    closeFd(fd);
  }
}
