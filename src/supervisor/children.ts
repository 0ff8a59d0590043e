import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';
import { causeOf } from '../base/errors.js';
import { unpinned } from '../os/cores.js';
import { Guardian } from './guardian.js';
import { describeExit, signalGroup } from './process-groups.js';

export interface Ending {
  ok: boolean;
  code?: number | null;
  how: string;
}

export interface Child {
  process: ChildProcess;
  /** Resolves when it has ended, or could not start. */
  ended: Promise<Ending>;
}

const PRUNE_MS = 1000;

/** Processes that must not outlive this one. Each has its own process group, so Ctrl-C reaches only their parent. */
export class Children {
  readonly guardian = unpinned(() => new Guardian());
  private readonly running = new Set<Child>();
  /** A group may outlive its leader. An empty one is forgotten, since its number may pass to a stranger. */
  private readonly groups = new Set<number>();
  private readonly pruning = setInterval(() => this.prune(), PRUNE_MS).unref();

  /** @param endAtOnce They would not notice that this process was killed, so they need no time to end by themselves. */
  constructor(private readonly endAtOnce: boolean) {}

  /** No shell is involved. */
  start([program, ...args]: readonly string[], options: SpawnOptions): Child {
    const process = unpinned(() => spawn(program, args, { ...options, detached: true }));
    const ended = new Promise<Ending>((resolve) => {
      process.once('error', (error) => resolve({ ok: false, how: `could not be started: ${causeOf(error)}` }));
      process.once('exit', (code, signal) => resolve({ ok: code === 0, code, how: describeExit(code, signal) }));
    });
    const child = { process, ended };
    if (process.pid === undefined) return child;
    this.running.add(child);
    this.adoptGroup(process.pid);
    void ended.then(() => {
      this.running.delete(child);
      this.prune();
    });
    return child;
  }

  /** For a group that one of the children has made. */
  adoptGroup(group: number): void {
    this.groups.add(group);
    this.guardian.watch({ group, endsAtOnce: this.endAtOnce });
  }

  signal(signal: NodeJS.Signals): void {
    for (const group of this.groups) signalGroup(group, signal);
  }

  /** Gives them `graceMs` to end by themselves, then SIGTERM, and in the end SIGKILL. */
  async end(graceMs: number): Promise<void> {
    const allEnded = Promise.all([...this.running].map(({ ended }) => ended));
    await Promise.race([allEnded, delay(graceMs, undefined, { ref: false })]);
    clearInterval(this.pruning);
    if (!this.endAtOnce) this.signal('SIGTERM');
    await this.guardian.close();
    this.signal('SIGKILL'); // In case the guardian itself was killed.
    await allEnded;
  }

  /** Lets them run on by themselves. */
  async release(): Promise<void> {
    clearInterval(this.pruning);
    for (const group of this.groups) this.forget(group);
    for (const { process } of this.running) process.unref();
    await this.guardian.close();
  }

  private prune(): void {
    for (const group of this.groups) if (!signalGroup(group, 0)) this.forget(group);
  }

  private forget(group: number): void {
    this.groups.delete(group);
    this.guardian.watch({ group, endsAtOnce: this.endAtOnce }, false);
  }
}
