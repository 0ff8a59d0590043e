// Frame path: the runnables of a probe client. They allocate only what their job says.
import type { Registrar, ThreadClient } from '../client/api.js';
import { type Job, timedRunnables } from './jobs.js';

export const kept: unknown[] = [0, 0];

function allocate(bytes: number): void {
  // Objects of 48 bytes that live until the frame ends.
  let list: object | undefined;
  for (let i = 0; i < bytes; i += 48) list = { list, i, bytes };
  kept[0] = list;
  kept[0] = 0;
}

function compute(rounds: number): void {
  let state = 1;
  for (let i = 0; i < rounds; i++) state = Math.imul(state, 1664525) ^ (state >> 7);
  kept[1] = state;
}

/** `entries` gets, frame by frame, the time from the planned release to each timed runnable's first line. */
export function registerProbes(client: Registrar, job: Job, entries: Int32Array): void {
  const { runnables, timesEndsOnly, allocateBytes = 0, work = 0 } = job;
  const timed = timedRunnables(job);
  for (let i = 0; i < runnables; i++) {
    const column = Math.min(i, timed - 1);
    if (timesEndsOnly && i > 0 && i < runnables - 1) {
      client.registerCpuRunnable(`r${i}`, () => {});
      continue;
    }
    client.registerCpuRunnable(`r${i}`, (info) => {
      entries[info.epochIterations * timed + column] = Math.min(info.sinceReleaseNs(), 0x7fffffff);
      if (allocateBytes > 0) allocate(allocateBytes);
      if (work > 0) compute(work);
    });
  }
}

export default function registerInThread(thread: ThreadClient<{ job: Job; entries: Int32Array }>): void {
  registerProbes(thread, thread.data.job, thread.data.entries);
}
