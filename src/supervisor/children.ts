import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';
import { causeOf } from '../base/errors.js';
import { unpinned } from '../os/cores.js';
import { Task } from '../os/process/task.js';
import { Guardian, type Patience } from './guardian.js';
import { Census, ProcessGroup } from './process-groups.js';
import { suspendWith } from './suspension.js';

export interface Ending {
  ok: boolean;
  code?: number | null;
  how: string;
}

export interface Child {
  process: ChildProcess;
  /** Resolves when it has ended, or could not start. */
  ended: Promise<Ending>;
  /** Its process group, unless it could not start. */
  group?: ProcessGroup;
}

/** For programs that would not notice the end of this process, and have nothing to save. */
export const NO_PATIENCE: Patience = { graceMs: 0, afterTermMs: 2000 };

const PRUNE_MS = 1000;
const POLL_MS = 10;

/** Processes that must not outlive this one. Each has its own process group, so Ctrl-C reaches only their parent. */
export class Children {
  readonly guardian: Guardian;
  private readonly running = new Set<Child>();
  /** A group may outlive its leader. */
  private readonly groups = new Map<number, ProcessGroup>();
  private readonly pruning = setInterval(() => this.prune(), PRUNE_MS).unref();

  /** @param patience What the guardian has with them if this process is killed. */
  constructor(private readonly patience: Patience = NO_PATIENCE) {
    this.guardian = unpinned(() => new Guardian(patience));
  }

  /** No shell is involved. */
  start([program, ...args]: readonly string[], options: SpawnOptions): Child {
    const process = unpinned(() => spawn(program, args, { ...options, detached: true }));
    const ended = new Promise<Ending>((resolve) => {
      process.once('error', (error) => resolve({ ok: false, how: `could not be started: ${causeOf(error)}` }));
      process.once('exit', (code, signal) =>
        resolve({ ok: code === 0, code, how: signal ? `was killed by ${signal}` : `exited with code ${code}` }),
      );
    });
    if (process.pid === undefined) return { process, ended };
    const group = this.groupWithId(process.pid);
    const child = { process, ended, group };
    group.leaderIsUnreaped = true;
    group.addWitness(Task.open(process.pid));
    this.running.add(child);
    process.once('exit', () => {
      this.running.delete(child);
      group.leaderIsUnreaped = false;
      group.findMembers(new Census(), true);
      if (group.isPinned()) group.onNewWitness();
      else this.forget(group);
    });
    return child;
  }

  /** For the group of a child, or one that it has made, whose descendants must end with it in whatever group. */
  adoptGroup(id: number): ProcessGroup {
    const group = this.groupWithId(id);
    group.withDescendants = true;
    if (group.isPinned()) group.onNewWitness();
    return group;
  }

  /** From now on Ctrl-Z suspends them together with this process. `onResume` is told for how long. */
  followCtrlZ(onResume: (ms: number) => void = () => {}): void {
    process.on('SIGTSTP', () => {
      const began = performance.now();
      suspendWith(this.groups.values(), this.guardian);
      onResume(performance.now() - began);
    });
  }

  kill(): void {
    for (const group of this.groups.values()) group.signal('SIGKILL');
  }

  /** Sends SIGTERM, and SIGKILL to what is left after `afterTermMs`. Resolves to whether that was needed. */
  async terminate(group: ProcessGroup | undefined, afterTermMs = this.patience.afterTermMs): Promise<boolean> {
    if (!group) return false;
    if (!group.leaderIsUnreaped) group.findMembers(new Census());
    group.signal('SIGTERM');
    group.signal('SIGCONT');
    for (const end = performance.now() + afterTermMs; group.isRunning(); await delay(POLL_MS)) {
      if (performance.now() < end) continue;
      group.signal('SIGKILL');
      return true;
    }
    return false;
  }

  /** Has the guardian end all that is left, and remove what it watches. */
  async end(): Promise<void> {
    clearInterval(this.pruning);
    const allEnded = Promise.all([...this.running].map(({ ended }) => ended));
    await this.guardian.close();
    this.kill(); // In case the guardian itself was killed.
    await allEnded;
    for (const group of this.groups.values()) group.close();
  }

  /** Lets them run on by themselves. */
  async release(): Promise<void> {
    clearInterval(this.pruning);
    for (const group of this.groups.values()) this.forget(group);
    for (const { process } of this.running) process.removeAllListeners('exit').unref();
    await this.guardian.close();
  }

  /** It is kept for as long as it has a witness. */
  private groupWithId(id: number): ProcessGroup {
    const known = this.groups.get(id);
    if (known) return known;
    const group = new ProcessGroup(id);
    group.onNewWitness = () => {
      this.groups.set(id, group);
      const { identities: witnesses, leaderIsUnreaped, withDescendants } = group;
      this.guardian.watch({ group: id, witnesses, leaderIsUnreaped, withDescendants });
    };
    this.groups.set(id, group);
    return group;
  }

  private prune(): void {
    for (const group of this.groups.values()) if (!group.isPinned()) this.forget(group);
  }

  private forget(group: ProcessGroup): void {
    group.close();
    if (this.groups.get(group.id) !== group) return;
    this.groups.delete(group.id);
    this.guardian.forgetGroup(group.id);
  }
}

/** Resolves to whether the promise was settled in time. */
export async function within(ms: number, promise: Promise<unknown>): Promise<boolean> {
  const timeout = new AbortController();
  const isInTime = await Promise.race([
    promise.then(() => true),
    delay(Math.min(ms, 2 ** 31 - 1), false, { signal: timeout.signal }),
  ]);
  timeout.abort();
  return isInTime;
}
