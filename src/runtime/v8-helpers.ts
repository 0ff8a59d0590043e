// V8 hands compiling and collecting to a few helper threads. In handing over, glibc's pthread_cond_signal can wait for a
// helper that was woken earlier and has not had a core yet, so on a busy machine a real-time thread would wait too.
import { opendirSync } from 'node:fs';
import { isProcOurs, readProc } from '../os/proc.js';
import { NORMAL_PRIORITY, type Priority, SCHED_RR, setPriority } from '../os/scheduling.js';

const LOWEST_REAL_TIME: Priority = { policy: SCHED_RR, level: 1 };
const DEFAULT_HELPERS = 4;

/** Puts the helpers above ordinary programs, and below `own`. Returns how to undo that. */
export function raiseV8Helpers(own: Priority): () => void {
  const helpers = own.level > LOWEST_REAL_TIME.level ? findHelpers() : [];
  for (const thread of helpers) setPriority(LOWEST_REAL_TIME, thread);
  return () => {
    for (const thread of helpers) setPriority(NORMAL_PRIORITY, thread);
  };
}

/** Later releases of Node name them. In the earlier ones they are the first threads after the main one and a timer's. */
function findHelpers(): number[] {
  const threads = threadsByAge();
  const named = threads.filter((thread) => readProc(`self/task/${thread}/comm`).includes('V8Worker'));
  if (named.length > 0) return named;
  const size = /--v8[-_]pool[-_]size[= ](\d+)/.exec([...process.execArgv, process.env.NODE_OPTIONS].join(' '))?.[1];
  return threads.slice(2, 2 + Math.max(1, Number(size ?? DEFAULT_HELPERS)));
}

/** The kernel lists threads in the order in which they were made, where `readdirSync` would sort them. */
function threadsByAge(): number[] {
  const threads: number[] = [];
  try {
    const folder = opendirSync('/proc/self/task');
    for (let entry = folder.readSync(); entry; entry = folder.readSync()) threads.push(Number(entry.name));
    folder.closeSync();
  } catch {
    // Without /proc they stay as they are.
  }
  return isProcOurs() ? threads : [];
}
