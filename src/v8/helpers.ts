// V8 hands compiling and collecting to a few helper threads. In handing over, glibc's pthread_cond_signal can wait for a
// helper that was woken earlier and has not had a core yet, so on a busy machine a real-time thread would wait too.
import { opendirSync } from 'node:fs';
import { constants, type NodeGCPerformanceDetail, type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks';
import { sum } from '../base/collections.js';
import { Instant, sleepUntil, threadClockOf } from '../os/clock.js';
import { bind, closeFd, type Pointer } from '../os/libc.js';
import { isProcOurs, isRunnable, readProc } from '../os/process/proc.js';
import { hasRealTimePriority, NORMAL_PRIORITY, type Priority, SCHED_RR, setPriority } from '../os/scheduling.js';

const LOWEST_REAL_TIME: Priority = { policy: SCHED_RR, level: 1 };
const DEFAULT_HELPERS = 4;
/** Naps grow, since several threads that share a core could fill each other's. */
const NAP_NS = { first: 100_000, longest: 800_000 };
const NAPS_EACH_LOOK = 3;
/** Where /proc does not show the helpers. */
const BLIND_NAPS = 20;
const IDLE_POLL_NS = 2_000_000;
/** In all. A Worker of the user's may keep the helpers busy for good. */
const MOST_WAIT_NS = 20e9;
const ZERO = new Instant();

/** Puts the helpers above ordinary programs, and below `own`. Returns how to undo that. */
export function raiseV8Helpers(own: Priority): () => void {
  const helpers = own.level > LOWEST_REAL_TIME.level ? findHelpers() : [];
  for (const thread of helpers) setPriority(LOWEST_REAL_TIME, thread);
  return () => {
    for (const thread of helpers) setPriority(NORMAL_PRIORITY, thread);
  };
}

/**
 * After a full collection, a task of V8's posts itself to the event loop again and again until a helper has swept. On a
 * real-time thread that keeps the helper from a core that they share, for ever. So the calling thread then naps in each
 * turn, until the helpers are idle. `--single-threaded-gc` would do too, but set in a running process it crashes V8.
 * Returns how to stop.
 */
export function makeWayForV8Helpers(): () => void {
  const helpers = findHelpers();
  let turn: NodeJS.Immediate | undefined;
  const nap = (naps: number): void => {
    turn = undefined;
    const areBusy = (): boolean =>
      helpers.length > 0 ? helpers.some((thread) => isRunnable('self', thread)) : naps < BLIND_NAPS;
    if (naps % NAPS_EACH_LOOK === 0 && !(hasRealTimePriority() && areBusy())) return;
    sleepUntil(new Instant().readClock().add(Math.min(NAP_NS.first * 2 ** naps, NAP_NS.longest)));
    turn = setImmediate(nap, naps + 1);
  };
  const observer = new PerformanceObserver((list) => {
    if (!turn && list.getEntries().some(leavesSweeping)) nap(0);
  });
  observer.observe({ entryTypes: ['gc'] });
  turn = setImmediate(nap, 0);
  return () => {
    observer.disconnect();
    clearImmediate(turn);
  };
}

/** For a warm-up, which waits for what the helpers compile. */
export class V8Helpers {
  private readonly threads = findHelpers();
  private readonly states = this.threads.map(openState);
  private readonly time = new Instant();
  private readonly end = new Instant().readClock().add(MOST_WAIT_NS);
  private workedNs = this.readWorkedNs();

  /** Blocks until none of them has work. Gives how long they have worked since the last call, where that is known. */
  awaitIdle(): number {
    const { threads, time } = this;
    if (threads.length === 0) sleepUntil(time.readClock().add(IDLE_POLL_NS));
    while (this.states.some(isRunnableBy) && time.readClock().isBefore(this.end)) sleepUntil(time.add(IDLE_POLL_NS));
    const before = this.workedNs;
    this.workedNs = this.readWorkedNs();
    return threads.length === 0 ? Number.POSITIVE_INFINITY : this.workedNs - before;
  }

  close(): void {
    for (const fd of this.states) closeFd(fd);
  }

  private readWorkedNs(): number {
    const { threads, time } = this;
    return sum(threads.map((thread) => time.read(threadClockOf(thread)).since(ZERO)));
  }
}

// Through libc, since V8 would take Node's own functions for hot ones, and compile them too.
const open = bind<[string, number]>('int open(const char *, int)');
const readAt = bind<[number, Pointer, number, number]>('int pread(int, void *, size_t, long)');
const O_CLOEXEC = 0o2000000;
const state = new Uint8Array(64);

function openState(thread: number): number {
  return open(`/proc/self/task/${thread}/stat`, O_CLOEXEC);
}

/** The state is a letter, which comes after the name in brackets and a space. */
function isRunnableBy(fd: number): boolean {
  return readAt(fd, state, state.length, 0) > 0 && state[state.lastIndexOf(0x29) + 2] === 0x52;
}

/** A collection that was asked for sweeps at once. */
function leavesSweeping(entry: PerformanceEntry): boolean {
  const { kind, flags } = (entry as PerformanceEntry & { detail: NodeGCPerformanceDetail }).detail;
  return kind !== constants.NODE_PERFORMANCE_GC_MINOR && (flags & constants.NODE_PERFORMANCE_GC_FLAGS_FORCED) === 0;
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
