// Outlives its parent by a moment, to end what the parent started if it is killed before it can do so itself.
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import type { GuardianOrder } from './guardian.js';
import { isGroupAlive, signalGroup } from './process-groups.js';

const GRACE_MS = 1000;
const POLL_MS = 20;

const groups = new Set<number>();
for await (const line of createInterface({ input: process.stdin })) {
  const { group, watch }: GuardianOrder = JSON.parse(line);
  if (watch) groups.add(group);
  else groups.delete(group);
}

// Clients end by themselves once their master has gone, so they get a moment for that.
for (const signal of ['SIGCONT', 'SIGTERM', 'SIGKILL'] as const) {
  for (const group of groups) signalGroup(group, signal);
  for (let waited = 0; waited < GRACE_MS && groups.size > 0; waited += POLL_MS) {
    await delay(POLL_MS);
    for (const group of groups) if (!isGroupAlive(group)) groups.delete(group);
  }
}
