import type { Children } from '../os/children.js';
import { readProc, signalGroup, statOf, threadsOf } from '../os/process-groups.js';
import type { Freezer } from './program.js';

/** Stopped, traced, or as good as gone. */
const AT_REST = 'TtZX';

/** Holds a program by signals to its process group, and to each group that its descendants are seen to make. */
export class SignalFreezer implements Freezer {
  readonly method = 'stop and continue signals';
  private readonly groups: Set<number>;
  /** Remembered, so that a process is still found after its parent has gone. */
  private readonly members: Set<number>;

  constructor(
    pid: number,
    private readonly children: Children,
  ) {
    this.groups = new Set([pid]);
    this.members = new Set([pid]);
  }

  freeze(): void {
    this.signal('SIGSTOP');
  }

  isFrozen(): boolean {
    let isAtRest = true;
    for (const pid of this.members) {
      const { state, group } = statOf(pid);
      const threads = threadsOf(pid);
      if (state === 'X' || (state === 'Z' && threads.length <= 1)) {
        this.members.delete(pid);
        continue;
      }
      if (!this.groups.has(group)) {
        this.groups.add(group);
        this.children.adoptGroup(group);
        signalGroup(group, 'SIGSTOP');
      }
      for (const thread of threads) {
        const own = thread === pid ? state : statOf(`${pid}/task/${thread}`).state;
        const offspring = readProc(`${pid}/task/${thread}/children`).match(/\d+/g) ?? [];
        for (const child of offspring) this.members.add(Number(child));
        // A parent in vfork cannot stop while its child is stopped, but neither can it run.
        isAtRest &&= AT_REST.includes(own) || (own === 'D' && offspring.length > 0);
      }
    }
    return isAtRest;
  }

  thaw(): void {
    this.signal('SIGCONT');
  }

  threads(): number[] {
    return [...this.members].flatMap(threadsOf);
  }

  private signal(signal: NodeJS.Signals): void {
    for (const group of this.groups) if (!signalGroup(group, signal)) this.groups.delete(group);
  }
}
