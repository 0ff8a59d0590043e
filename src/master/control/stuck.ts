// A runnable that never returns would outlive the run, and keep its core at real-time priority for good.
import { setTimeout as delay } from 'node:timers/promises';
import { listSome } from '../../base/words.js';
import { cpuNsOf, isRunnable, threadsOf } from '../../os/process/proc.js';
import { Task } from '../../os/process/task.js';
import { NORMAL_PRIORITY, setPriority } from '../../os/scheduling.js';
import type { Member } from './roster.js';

const GRACE_MS = 1000;
const POLL_MS = 10;
/** The kernel counts a running thread's time only at its tick, which may be 10 ms. */
const STARVED_MS = 20;
const STARVED_SHARE = 0.05;

/** Takes the priority of a client that has hung, and kills it. Returns what the user should be told if that fails. */
export function killNow({ plan, pid, identity }: Member): string | undefined {
  const task = identity && pid !== process.pid ? Task.find(identity) : undefined;
  try {
    if (task) demote(task);
    if (task ? task.signal('SIGKILL') || !task.exists() : identity !== undefined) return undefined;
    return `client ${plan.name} keeps its real-time priority: ${whyNotEnded(task)}`;
  } finally {
    task?.close();
  }
}

/** Whether it could run, and gets no core. It is then not to blame, and killing it would not help. */
export async function isStarved({ pid = 0 }: Member): Promise<boolean> {
  const wantsCore = (): boolean => threadsOf(pid).some((thread) => isRunnable(pid, thread));
  if (!wantsCore()) return false;
  const beforeNs = cpuNsOf(pid);
  await delay(STARVED_MS);
  return cpuNsOf(pid) - beforeNs < 1e6 * STARVED_MS * STARVED_SHARE && wantsCore();
}

function demote({ pid }: Task): void {
  for (const thread of threadsOf(pid)) setPriority(NORMAL_PRIORITY, thread);
}

function whyNotEnded(task: Task | undefined): string {
  const why = task
    ? `it is another user's (process ${task.pid})`
    : 'it is in another PID namespace, or hidden in /proc';
  return `the master cannot end it, since ${why}; end it yourself`;
}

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
    if (task) demote(task);
    for (let waited = 0; waited < GRACE_MS; waited += POLL_MS) {
      await delay(POLL_MS);
      if (!isThere() || running().length === 0) return undefined;
    }
    const where = `still in ${listSome(running())} a second after the end`;
    if (task?.signal('SIGKILL')) return `killed client ${plan.name} (process ${pid}), which was ${where}`;
    return `client ${plan.name} was ${where}, and keeps its real-time priority: ${whyNotEnded(task)}`;
  } finally {
    task?.close();
  }
}
