// Outlives its parent by a moment, to clear away what the parent made.
import { rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import { identityOf } from '../base/files.js';
import { readSystemFile } from '../os/process/proc.js';
import { Task } from '../os/process/task.js';
import type { Charge, GuardianOrder, Patience } from './guardian.js';
import { Census, ProcessGroup } from './process-groups.js';

const POLL_MS = 10;
const { graceMs, afterTermMs }: Patience = JSON.parse(process.argv[2]);
/**
 * Each gets one SIGTERM, since a second tells a master to give up its results. Without grace nothing is thawed before
 * that, or a program that was held would run on for a moment, and could start others.
 */
const ROUNDS: [NodeJS.Signals[], number][] = [
  [graceMs > 0 ? ['SIGCONT'] : [], graceMs],
  [['SIGTERM', 'SIGCONT'], afterTermMs],
  [['SIGKILL'], 5000],
];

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

/** By their IDs. */
function findGroups(): Map<number, ProcessGroup> {
  const groups = new Map<number, ProcessGroup>();
  const first = new Census();
  for (const charge of charges.values()) {
    if (!('group' in charge)) continue;
    const group = new ProcessGroup(charge.group);
    group.withDescendants = charge.withDescendants;
    for (const witness of charge.witnesses) group.addWitness(Task.find(witness));
    group.findMembers(first, charge.leaderIsUnreaped);
    groups.set(group.id, group);
  }
  // The loop also visits the groups that it adds. Each is stopped first, so that it starts nothing behind our back.
  for (const group of groups.values()) {
    if (!group.withDescendants || !group.signal('SIGSTOP')) continue;
    const census = new Census();
    group.findMembers(census);
    for (const task of group.findDetachedChildren(census)) {
      const detached = groups.get(task.group) ?? new ProcessGroup(task.group);
      detached.withDescendants = true;
      detached.addWitness(task);
      groups.set(detached.id, detached);
    }
  }
  return groups;
}

function endGroup(group: ProcessGroup): Chore {
  return {
    send: (signal) => group.signal(signal),
    isDone(census) {
      group.findMembers(census);
      return !group.isRunning();
    },
  };
}

function endCgroup(cgroup: string, grouped: Map<number, ProcessGroup>): Chore {
  const members = (): number[] => (readSystemFile(`${cgroup}/cgroup.procs`).match(/[1-9]\d*/g) ?? []).map(Number);
  return {
    send(signal) {
      if (signal === 'SIGCONT') attempt(() => writeFileSync(`${cgroup}/cgroup.freeze`, '0'));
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

const groups = findGroups();
let chores = [...groups.values()].map(endGroup);
for (const charge of charges.values()) {
  if ('cgroup' in charge) chores.push(endCgroup(charge.cgroup, groups));
  if ('folder' in charge) chores.push({ isDone: () => attempt(() => rmSync(charge.folder, { recursive: true })) });
  // A successor may have put its own file there already.
  if ('file' in charge) attempt(() => identityOf(charge.file) === charge.identity && rmSync(charge.file));
}

for (const [signals, waitMs] of ROUNDS) {
  for (const signal of signals) for (const chore of chores) chore.send?.(signal);
  for (const end = performance.now() + waitMs; chores.length > 0 && performance.now() < end; ) {
    const census = new Census();
    chores = chores.filter((chore) => !chore.isDone(census));
    if (chores.length > 0) await delay(POLL_MS);
  }
}
