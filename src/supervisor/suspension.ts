// Programs have sessions of their own, so Ctrl-Z reaches only the process that started them. This passes it on.
import { Task } from '../os/process/task.js';
import type { Guardian } from './guardian.js';
import { Census, ProcessGroup } from './process-groups.js';

/** Stops the groups, those that their descendants have made, and this process. Returns when that has been continued. */
export function suspendWith(own: Iterable<ProcessGroup>, guardian: Guardian): void {
  const groups = new Map([...own].map((group) => [group.id, group]));
  const [stopped, detached]: ProcessGroup[][] = [[], []];
  // The loop also visits the groups that it adds. Each is stopped first, so that it starts nothing behind our back.
  for (const group of groups.values()) {
    if (isStopped(group) || !group.signal('SIGSTOP')) continue;
    stopped.push(group);
    const census = new Census();
    group.findMembers(census);
    for (const task of group.findDetachedChildren(census)) {
      if (!task.keepIf(!groups.has(task.group))) continue;
      const further = new ProcessGroup(task.group);
      further.addWitness(task);
      groups.set(further.id, further);
      detached.push(further);
      // If this process is killed now, nobody else would continue it.
      guardian.watch({
        group: further.id,
        witnesses: further.identities,
        leaderIsUnreaped: false,
        withDescendants: false,
      });
    }
  }
  process.kill(process.pid, 'SIGSTOP');
  // Children first, so that a master never finds its clients stopped.
  for (const group of stopped.reverse()) group.signal('SIGCONT');
  for (const group of detached) {
    guardian.forgetGroup(group.id);
    group.close();
  }
}

/** Whoever has stopped it, as for a time window, is the one to continue it. */
function isStopped({ identities: [witness] }: ProcessGroup): boolean {
  const task = witness && Task.find(witness);
  task?.close();
  return task?.state === 'T';
}
