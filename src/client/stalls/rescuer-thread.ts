// In a healthy run it finds that the deadline has moved, and sleeps again. A client with slack spares it most of that.
import { parentPort, workerData } from 'node:worker_threads';
import { must } from '../../base/errors.js';
import { Timer } from '../../os/alarm.js';
import { Instant, TICK_NS, threadClockOf } from '../../os/clock.js';
import { NORMAL_PRIORITY, setPriority } from '../../os/scheduling.js';
import { RESCUE, type RescuerSetup } from './rescuer.js';

/** How long the thread is given to show that it has its core. */
const LOOK_NS = 100_000;
/** A thread that has had this share of a core is busy in code of its own, and at a higher level would hold up the master. */
const BUSY_SHARE = 0.25;
const LEAST_SLEEP_NS = 1_000_000;
/** A Worker cannot be terminated in the middle of a wait. */
const MOST_WAIT_MS = 500;

const { words, timerFd, thread, priority, shortestNs }: RescuerSetup = workerData;
const [now, cpu, before] = [new Instant(), new Instant(), new Instant()];
/** The last look at which the deadline was still ahead, and the thread's CPU time then. */
const [wellAt, wellCpu] = [new Instant(), new Instant()];
const [timer, wake] = [new Timer(timerFd), new Instant()];
const clock = threadClockOf(thread);
const longestNs = Math.max(shortestNs, LEAST_SLEEP_NS);

/** False once the client has ended. The client may move the timer, but never past a deadline. */
function sleep(ns: number): boolean {
  timer.set(wake.readClock().add(ns));
  if (Atomics.load(words, RESCUE.isOver) === 0) timer.wait(MOST_WAIT_MS);
  return Atomics.load(words, RESCUE.isOver) === 0;
}

/** Returns how long it may sleep. */
function look(): number {
  const deadline = Atomics.load(words, RESCUE.deadline);
  const leftNs = TICK_NS * ((deadline - now.readClock().ticks() + 1) | 0);
  if (deadline === 0 || leftNs > 0) {
    wellAt.set(now);
    wellCpu.read(clock);
    return deadline === 0 ? longestNs : Math.min(leftNs, longestNs);
  }
  if (Atomics.load(words, RESCUE.isLent) === 1) return longestNs;
  before.read(clock);
  if (!sleep(LOOK_NS) || Atomics.load(words, RESCUE.deadline) !== deadline) return 0;
  if (before.isBefore(cpu.read(clock)) || cpu.since(wellCpu) > BUSY_SHARE * now.since(wellAt)) return LEAST_SLEEP_NS;
  // On either side, since the thread may give the level back at any moment between.
  Atomics.store(words, RESCUE.isLent, 1);
  setPriority(priority, thread);
  Atomics.store(words, RESCUE.isLent, 1);
  return LEAST_SLEEP_NS;
}

const isRealTime = setPriority(priority);
must(parentPort).postMessage(isRealTime);
while (isRealTime && sleep(look()));
// Taking a Worker apart lasts milliseconds, and the run may go on without this client.
setPriority(NORMAL_PRIORITY);
