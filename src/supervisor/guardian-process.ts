// Outlives its parent by a moment, to clear away what the parent made.
import { rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import { identityOf } from '../base/files.js';
import { readSystemFile } from '../os/proc.js';
import { Task } from '../os/task.js';
import type { Charge, GuardianOrder, Patience } from './guardian.js';
import { Census, ProcessGroup } from './process-groups.js';

const POLL_MS = 10;
const { graceMs, afterTermMs }: Patience = JSON.parse(process.argv[2]);
/** Each gets one SIGTERM, since a second tells a master to give up its results. */
const ROUNDS = [
  ['SIGCONT', graceMs],
  ['SIGTERM', afterTermMs],
  ['SIGKILL', 5000],
] as const;

// Whoever signals everything at once, as a service manager does, must not take the guardian first.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});

const charges = new Map<string, Charge>();
for await (const line of createInterface({ input: process.stdin })) {
  const { key, charge }: GuardianOrder = JSON.parse(line);
  if (charge) charges.set(key, charge);
  else charges.delete(key);
}

interface Chore {
  send?(signal: NodeJS.Signals): void;
  isDone(census: Census): boolean;
}

function attempt(action: () => void): boolean {
  try {
    action();
    return true;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT';
  }
}

function endGroup(charge: Extract<Charge, { group: number }>, first: Census): Chore {
  const group = new ProcessGroup(charge.group);
  for (const witness of charge.witnesses) group.addWitness(Task.find(witness));
  group.findMembers(first, charge.leaderIsUnreaped);
  return {
    send: (signal) => group.signal(signal),
    isDone(census) {
      group.findMembers(census);
      return !group.isRunning();
    },
  };
}

function endCgroup(cgroup: string, grouped: Set<number>): Chore {
  const members = (): number[] => (readSystemFile(`${cgroup}/cgroup.procs`).match(/[1-9]\d*/g) ?? []).map(Number);
  return {
    send(signal) {
      attempt(() => writeFileSync(`${cgroup}/cgroup.freeze`, '0'));
      if (signal === 'SIGKILL') attempt(() => writeFileSync(`${cgroup}/cgroup.kill`, '1'));
      const tasks = members().flatMap((pid) => Task.open(pid) ?? []);
      // Read again now that they are held, in case a number changed hands in between.
      const still = members();
      for (const task of tasks) {
        if (still.includes(task.pid) && (signal === 'SIGKILL' || !grouped.has(task.group))) task.signal(signal);
        task.close();
      }
    },
    isDone: () => attempt(() => rmdirSync(cgroup)),
  };
}

const first = new Census();
const grouped = new Set([...charges.values()].flatMap((charge) => ('group' in charge ? charge.group : [])));
let chores = [...charges.values()].map((charge): Chore => {
  if ('group' in charge) return endGroup(charge, first);
  if ('cgroup' in charge) return endCgroup(charge.cgroup, grouped);
  if ('folder' in charge) return { isDone: () => attempt(() => rmSync(charge.folder, { recursive: true })) };
  // A successor may have put its own file there already.
  attempt(() => identityOf(charge.file) === charge.identity && rmSync(charge.file));
  return { isDone: () => true };
});

for (const [signal, waitMs] of ROUNDS) {
  for (const chore of chores) chore.send?.(signal);
  for (const end = performance.now() + waitMs; chores.length > 0 && performance.now() < end; ) {
    const census = new Census();
    chores = chores.filter((chore) => !chore.isDone(census));
    if (chores.length > 0) await delay(POLL_MS);
  }
}
