// Frame path: a program that keeps its processes and threads costs two reads for each thread at each stop.
import { StmError } from '../base/errors.js';
import { threadsOf } from '../os/process/proc.js';
import { ignoreChildStops } from '../os/process/signal-actions.js';
import { Task } from '../os/process/task.js';
import { currentCore } from '../os/scheduling.js';
import type { Children } from '../supervisor/children.js';
import type { ProcessGroup } from '../supervisor/process-groups.js';
import type { Freezer } from './freezer.js';
import { NewProcesses } from './new-processes.js';

/** Stopped or traced. */
const AT_REST = 'Tt';

interface Member {
  pid: number;
  tasks: Task[];
  /** How many of them have been seen at rest since the last `freeze`. */
  resting: number;
}

/**
 * Holds a program by signals to its process group, and to each group that its descendants are seen to make.
 * It keeps no bare number: every process is an open /proc entry, and every group has a witness.
 */
export class SignalFreezer implements Freezer {
  readonly method = 'stop and continue signals';
  /** Parents before children. */
  private readonly groups: ProcessGroup[];
  /** Remembered, so that a process is still found after its parent has gone. */
  private readonly members: Member[] = [];
  /** The members' IDs, and for a moment those of candidates. */
  private readonly pids = new Set<number>();
  private readonly newProcesses?: NewProcesses;
  /** How many of the members have been seen at rest since the last `freeze`. */
  private resting = 0;

  constructor(
    pid: number,
    private readonly children: Children,
  ) {
    const task = Task.open(pid);
    if (!task)
      throw new StmError(
        'STM_ERROR_NOT_SUPPORTED',
        'holding a program by signals needs the /proc of this PID namespace',
      );
    this.groups = [children.adoptGroup(pid)];
    this.pids.add(pid);
    this.members.push({ pid, tasks: [task], resting: 0 });
    if (!task.listsChildren) this.newProcesses = new NewProcesses();
    ignoreChildStops();
  }

  freeze(): void {
    const { groups, members } = this;
    for (let i = 0; i < groups.length; i++) if (!this.signal(groups[i], 'SIGSTOP')) groups.splice(i--, 1);
    for (let i = 0; i < members.length; i++) members[i].resting = 0;
    this.resting = 0;
    this.newProcesses?.rewind();
  }

  /** Goes on from the thread at which the last call found one running. */
  isFrozen(sharesCore: boolean): boolean {
    const { members, pids } = this;
    const core = sharesCore ? currentCore() : -1;
    while (this.resting < members.length) {
      const member = members[this.resting];
      if (!this.isAtRest(member, core)) return false;
      if (member.tasks.length > 0) this.resting++;
      else pids.delete(members.splice(this.resting, 1)[0].pid);
    }
    return true;
  }

  /** Children first, so that a parent never finds one of them stopped. */
  thaw(): void {
    for (let i = this.groups.length - 1; i >= 0; i--) this.signal(this.groups[i], 'SIGCONT');
  }

  threads(): number[] {
    return this.members.flatMap(({ tasks }) => tasks.filter((task) => task.look()).map(({ id }) => id));
  }

  private signal(group: ProcessGroup, signal: NodeJS.Signals): boolean {
    if (group.signal(signal)) return true;
    // Its witness has gone, but another member may be in it.
    const heir = this.members.flatMap(({ tasks }) => tasks).find((task) => task.look() && task.group === group.id);
    if (heir) group.addWitness(reopen(heir));
    return group.signal(signal);
  }

  private isAtRest(member: Member, core: number): boolean {
    const { tasks } = member;
    while (member.resting < tasks.length) {
      const task = tasks[member.resting];
      if (task.look()) {
        if (!this.hasStopped(task, core)) return false;
        member.resting++;
      } else {
        tasks.splice(member.resting, 1)[0].close();
      }
      if (member.resting === tasks.length && tasks.length > 0 && tasks[tasks.length - 1].threads !== tasks.length)
        findThreads(member);
    }
    return true;
  }

  private hasStopped(task: Task, core: number): boolean {
    const { state } = task;
    if (state === 'Z' || state === 'X') return true;
    if (!this.holdsGroup(task.group)) this.adoptGroupOf(task);
    const hasChildren = this.findChildren(task);
    // A parent in vfork cannot stop while its child is stopped, but neither can it run.
    if (AT_REST.includes(state) || (state === 'D' && hasChildren)) return true;
    if (task.core !== core) return false;
    // It is not running, since we are, and it takes the signal before its next instruction. That may be a while off.
    if (task.threads > 1 && task.look()) task.stop();
    return true;
  }

  private holdsGroup(id: number): boolean {
    for (let i = 0; i < this.groups.length; i++) if (this.groups[i].id === id) return true;
    return false;
  }

  private adoptGroupOf(task: Task): void {
    const group = this.children.adoptGroup(task.group);
    group.addWitness(reopen(task));
    if (group.signal('SIGSTOP')) this.groups.push(group);
  }

  /** Makes members of the task's children. False if it has none. */
  private findChildren(task: Task): boolean {
    const { members, pids, newProcesses } = this;
    const hasChildren = task.findChildren(pids);
    newProcesses?.find(pids);
    if (pids.size > members.length) this.admitCandidates();
    if (!newProcesses) return hasChildren;
    for (let i = 0; i < members.length; i++) if (members[i].tasks[0]?.parent === task.pid) return true;
    return false;
  }

  /** A number counts only if the process that has it now is the child of a member. */
  private admitCandidates(): void {
    const { members, pids } = this;
    for (const pid of [...pids].slice(members.length)) {
      const task = Task.open(pid);
      const parent = members.find((member) => member.pid === task?.parent);
      if (task?.keepIf(parent?.tasks.some((own) => own.look()) === true))
        members.push({ pid, tasks: [task], resting: 0 });
      else pids.delete(pid);
    }
  }
}

/** A second handle on a task's process. The first one, if it still answers, shows that the number has not changed hands. */
function reopen(task: Task): Task | undefined {
  return Task.open(task.pid)?.keepIf(task.look());
}

function findThreads({ pid, tasks }: Member): void {
  const known = [...tasks];
  for (const id of threadsOf(pid)) {
    const task = known.some((own) => own.id === id) ? undefined : Task.open(pid, id);
    if (task?.keepIf(known.some((own) => own.look()))) tasks.push(task);
  }
}
