// A runnable that never returns would outlive the run, and keep its core at real-time priority for good.
import { setTimeout as delay } from 'node:timers/promises';
import { listSome } from '../../base/words.js';
import { threadsOf } from '../../os/process/proc.js';
import { Task } from '../../os/process/task.js';
import { NORMAL_PRIORITY, setPriority } from '../../os/scheduling.js';
import type { Member } from './roster.js';

const GRACE_MS = 1000;
const POLL_MS = 10;

/**
 * Takes the priority of a client that timed out, and kills it if it is still in a runnable a second later.
 * Resolves to what the user should be told, if anything.
 */
export async function endIfStuck(
  { plan, pid, identity }: Member,
  running: () => string[],
): Promise<string | undefined> {
  if (pid === process.pid) return undefined;
  const task = identity && Task.find(identity);
  const isThere = (): boolean => identity === undefined || (task?.exists() === true && !task.hasEnded);
  try {
    if (task) for (const thread of threadsOf(task.pid)) setPriority(NORMAL_PRIORITY, thread);
    for (let waited = 0; waited < GRACE_MS; waited += POLL_MS) {
      await delay(POLL_MS);
      if (!isThere() || running().length === 0) return undefined;
    }
    const where = `still in ${listSome(running())} a second after the end`;
    if (task?.signal('SIGKILL')) return `killed client ${plan.name} (process ${pid}), which was ${where}`;
    const why = task ? `it is another user's (process ${pid})` : 'it is in another PID namespace, or hidden in /proc';
    return `client ${plan.name} was ${where}, and keeps its real-time priority: the master cannot end it, since ${why}; end it yourself`;
  } finally {
    task?.close();
  }
}
