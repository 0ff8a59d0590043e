// Runnables for a client whose code does not exist yet: each takes a share of its planned time.
import { setTimeout as delay } from 'node:timers/promises';
import { entry } from '../base/collections.js';
import { Instant, sleepUntil } from '../os/clock.js';
import type { Schedule } from '../schedule/model.js';
import type { Registrar } from './api.js';

/** Up to this a stand-in computes. Beyond it, it sleeps first, so that a long plan cannot take a core at real-time priority. */
const MOST_BUSY_NS = 2_000_000;
const LAST_SPIN_NS = 100_000;

export interface StandInRunnable {
  name: string;
  /** What to spend in each schedule, by its ID. */
  spendNs: Record<number, number>;
  /** Given for a submitter. */
  submitteeNs?: Record<number, number>;
}

/** `load` is the share of each planned time to spend. */
export function planStandIns(schedules: readonly Schedule[], client: string, load: number): StandInRunnable[] {
  const runnables = new Map<string, StandInRunnable>();
  for (const { id, slots } of schedules) {
    for (const [i, { client: owner, kind, name, budgetNs = 0 }] of slots.entries()) {
      if (owner.name !== client || kind === 'submittee') continue;
      const runnable = entry(runnables, name, (): StandInRunnable => ({ name, spendNs: {} }));
      runnable.spendNs[id] = Math.round(load * budgetNs);
      if (kind === 'submitter')
        runnable.submitteeNs = { ...runnable.submitteeNs, [id]: Math.round(load * (slots[i + 1].budgetNs ?? 0)) };
    }
  }
  return [...runnables.values()];
}

export function registerStandIns(client: Registrar, runnables: readonly StandInRunnable[]): void {
  for (const { name, spendNs, submitteeNs } of runnables) {
    const run = spender(spendNs);
    if (!submitteeNs) {
      client.registerCpuRunnable(name, run);
      continue;
    }
    const job = spender(submitteeNs);
    client.registerSubmitter(name, (stream, info) => {
      stream.enqueue(job);
      return run(info);
    });
  }
}

const now = new Instant();
const end = new Instant();

function spender(spendNs: Record<number, number>): (info: { scheduleId: number }) => unknown {
  return ({ scheduleId }) => {
    const ns = spendNs[scheduleId] ?? 0;
    return ns > MOST_BUSY_NS ? sleepFor(ns) : spinUntil(end.readClock().add(ns));
  };
}

function spinUntil(until: Instant): void {
  while (now.readClock().isBefore(until));
}

async function sleepFor(ns: number): Promise<void> {
  const until = new Instant().readClock().add(ns);
  // Timers are a millisecond coarse, so the last stretch is slept in the thread.
  await delay(Math.floor(ns / 1e6) - 1);
  sleepUntil(now.set(until).add(-LAST_SPIN_NS));
  spinUntil(until);
}
