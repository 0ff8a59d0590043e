// Frame path: signalling a group that keeps its witness allocates nothing.
import { groupBy } from '../base/collections.js';
import { allProcesses, groupOf } from '../os/process/proc.js';
import { type ProcessIdentity, Task } from '../os/process/task.js';

/** False if the group has no process left. The number must be pinned, as by a `ProcessGroup`. */
export function signalGroup(group: number, signal: NodeJS.Signals | 0): boolean {
  // To kill(2) these would mean every process, our own group, or a single stranger.
  if (group <= 1) return false;
  try {
    return process.kill(-group, signal);
  } catch {
    return false;
  }
}

/**
 * A group's number can pass to a stranger once the group is empty. So it is signalled only while its leader is our
 * unreaped child, or a witness is in it: a process that we hold through an open /proc entry.
 */
export class ProcessGroup {
  leaderIsUnreaped = false;
  /** The guardian also ends the groups that its members' descendants have made. */
  withDescendants = false;
  onNewWitness: () => void = () => {};
  private readonly witnesses: Task[] = [];

  constructor(readonly id: number) {}

  get identities(): ProcessIdentity[] {
    return this.witnesses.map(({ pid, startTime }) => ({ pid, startTime }));
  }

  /** Takes over the task. */
  addWitness(task: Task | undefined): void {
    if (!task?.keepIf(task.group === this.id && !this.knows(task.pid))) return;
    this.witnesses.push(task);
    this.onNewWitness();
  }

  signal(signal: NodeJS.Signals): boolean {
    return this.isPinned() && signalGroup(this.id, signal);
  }

  isPinned(): boolean {
    const { witnesses } = this;
    while (!this.leaderIsUnreaped && witnesses.length > 0) {
      if (witnesses[0].look() && witnesses[0].group === this.id) return true;
      witnesses.shift()?.close();
    }
    return this.leaderIsUnreaped;
  }

  /** Not counting zombies, which a container's first process may never collect. */
  isRunning(): boolean {
    return (
      this.leaderIsUnreaped || this.witnesses.some((task) => task.look() && task.group === this.id && !task.hasEnded)
    );
  }

  /**
   * Makes witnesses of all the members in a census that was just taken. With `wasPinnedUntilNow` it needs no witness
   * from before: whoever reused the number in that moment would still be there under it.
   */
  findMembers(census: Census, wasPinnedUntilNow = false): void {
    const members = census.groups.get(this.id) ?? [];
    const found = members.flatMap((pid) => (this.knows(pid) ? [] : (Task.open(pid) ?? [])));
    const isOurs = this.isPinned() || (wasPinnedUntilNow && !census.processes.has(this.id));
    for (const task of found) this.addWitness(task.keepIf(isOurs));
  }

  /** Witnesses of the groups, other than this one, that children of its members are in. */
  findDetachedChildren(census: Census): Task[] {
    return [...census.processes].flatMap((pid) => {
      const task = Task.open(pid);
      return task?.keepIf(task.group > 0 && task.group !== this.id && this.knows(task.parent)) ?? [];
    });
  }

  close(): void {
    this.leaderIsUnreaped = false;
    for (const task of this.witnesses.splice(0)) task.close();
  }

  private knows(pid: number): boolean {
    return this.witnesses.some((task) => task.pid === pid && task.look());
  }
}

/** The processes of this moment. */
export class Census {
  readonly processes = new Set(allProcesses());
  readonly groups = groupBy(this.processes, groupOf);
}
