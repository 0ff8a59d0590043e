// Outlives its parent by a moment, to clear away what the parent made.
import { readFileSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import { identityOf } from '../base/files.js';
import type { Charge, GuardianOrder } from './guardian.js';
import { liveGroups, signalGroup } from './process-groups.js';

const POLL_MS = 10;
/** Clients end by themselves once their master has gone, so they get a moment for that. Frozen programs need none. */
const ROUNDS = [
  ['SIGCONT', 1000],
  ['SIGTERM', 1000],
  ['SIGKILL', 5000],
] as const;

// Whoever signals everything at once, as a service manager does, must not take the guardian first.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});

const charges = new Map<string, Charge>();
for await (const line of createInterface({ input: process.stdin })) {
  const { charge, watch }: GuardianOrder = JSON.parse(line);
  if (watch) charges.set(JSON.stringify(charge), charge);
  else charges.delete(JSON.stringify(charge));
}

function attempt(action: () => void): boolean {
  try {
    action();
    return true;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT';
  }
}

function send(charge: Charge, signal: NodeJS.Signals): void {
  if ('group' in charge) {
    signalGroup(charge.group, signal);
    if (charge.endsAtOnce && signal === 'SIGCONT') signalGroup(charge.group, 'SIGTERM');
  } else if ('cgroup' in charge) {
    const { cgroup } = charge;
    attempt(() => writeFileSync(`${cgroup}/cgroup.freeze`, '0'));
    if (signal === 'SIGKILL') attempt(() => writeFileSync(`${cgroup}/cgroup.kill`, '1'));
    attempt(() => {
      for (const pid of readFileSync(`${cgroup}/cgroup.procs`, 'utf8').match(/[1-9]\d*/g) ?? [])
        attempt(() => process.kill(Number(pid), signal === 'SIGCONT' ? 'SIGTERM' : signal));
    });
  }
}

function isCleared(charge: Charge, live: Set<number>): boolean {
  if ('group' in charge) return !live.has(charge.group);
  if ('cgroup' in charge) return attempt(() => rmdirSync(charge.cgroup));
  if ('folder' in charge) return attempt(() => rmSync(charge.folder, { recursive: true }));
  // A successor may have put its own file there already.
  attempt(() => identityOf(charge.file) === charge.identity && rmSync(charge.file));
  return true;
}

for (const [signal, graceMs] of ROUNDS) {
  for (const charge of charges.values()) send(charge, signal);
  for (let waited = 0; waited < graceMs && charges.size > 0; waited += POLL_MS) {
    const live = liveGroups();
    for (const [key, charge] of charges) if (isCleared(charge, live)) charges.delete(key);
    if (charges.size > 0) await delay(POLL_MS);
  }
}
