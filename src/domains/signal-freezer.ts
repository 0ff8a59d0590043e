// Frame path: a program that keeps its processes and threads costs two reads for each thread at each stop.
import { ignoreChildStops } from '../os/child-signal.js';
import { threadsOf } from '../os/proc.js';
import { currentCore } from '../os/scheduling.js';
import { Task } from '../os/task.js';
import type { Children } from '../supervisor/children.js';
import { signalGroup } from '../supervisor/process-groups.js';
import type { Freezer } from './freezer.js';

/** Stopped or traced. */
const AT_REST = 'Tt';

interface Member {
  pid: number;
  tasks: Task[];
  /** How many of them have been seen at rest since the last `freeze`. */
  resting: number;
}

/** Holds a program by signals to its process group, and to each group that its descendants are seen to make. */
export class SignalFreezer implements Freezer {
  readonly method = 'stop and continue signals';
  /** Parents before children. */
  private readonly groups: number[];
  /** Remembered, so that a process is still found after its parent has gone. */
  private readonly members: Member[] = [];
  private readonly pids: Set<number>;
  /** How many of the members have been seen at rest since the last `freeze`. */
  private resting = 0;

  constructor(
    pid: number,
    private readonly children: Children,
  ) {
    this.groups = [pid];
    this.pids = new Set([pid]);
    this.admitNewcomers();
    ignoreChildStops();
  }

  freeze(): void {
    const { groups, members } = this;
    for (let i = 0; i < groups.length; i++) if (!signalGroup(groups[i], 'SIGSTOP')) groups.splice(i--, 1);
    for (let i = 0; i < members.length; i++) members[i].resting = 0;
    this.resting = 0;
  }

  /** Goes on from the thread at which the last call found one running. */
  isFrozen(sharesCore: boolean): boolean {
    const { members, pids } = this;
    const core = sharesCore ? currentCore() : -1;
    while (this.resting < members.length) {
      const member = members[this.resting];
      if (!this.isAtRest(member, core)) return false;
      if (pids.size > members.length) this.admitNewcomers();
      if (member.tasks.length > 0) this.resting++;
      else pids.delete(members.splice(this.resting, 1)[0].pid);
    }
    return true;
  }

  /** Children first, so that a parent never finds one of them stopped. */
  thaw(): void {
    for (let i = this.groups.length - 1; i >= 0; i--) signalGroup(this.groups[i], 'SIGCONT');
  }

  threads(): number[] {
    return this.members.flatMap(({ tasks }) => tasks.map(({ id }) => id));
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
    const { state, group } = task;
    if (state === 'Z' || state === 'X') return true;
    if (!this.groups.includes(group)) {
      this.groups.push(group);
      this.children.adoptGroup(group);
      signalGroup(group, 'SIGSTOP');
    }
    const hasChildren = task.findChildren(this.pids);
    // A parent in vfork cannot stop while its child is stopped, but neither can it run.
    if (AT_REST.includes(state) || (state === 'D' && hasChildren)) return true;
    if (task.core !== core) return false;
    // It is not running, since we are, and it takes the signal before its next instruction. That may be a while off.
    if (task.threads > 1) task.stop();
    return true;
  }

  private admitNewcomers(): void {
    for (const pid of [...this.pids].slice(this.members.length)) {
      const member = { pid, tasks: [], resting: 0 };
      findThreads(member);
      this.members.push(member);
    }
  }
}

function findThreads({ pid, tasks }: Member): void {
  const known = new Set(tasks.map(({ id }) => id));
  for (const id of threadsOf(pid)) {
    const task = known.has(id) ? undefined : Task.open(pid, id);
    if (task) tasks.push(task);
  }
}
