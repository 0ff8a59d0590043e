import { type SpawnOptions, spawn } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';
import { causeOf } from '../base/errors.js';
import { Guardian } from './guardian.js';
import { describeExit, signalGroup } from './process-groups.js';

export interface Child {
  pid?: number;
  /** Resolves when it has ended, or could not start. */
  ended: Promise<{ ok: boolean; how: string }>;
}

/** Processes that must not outlive this one. Each has its own process group, so Ctrl-C reaches only their parent. */
export class Children {
  private readonly guardian = new Guardian();
  private readonly running = new Set<Child>();

  /** No shell is involved. */
  start([program, ...args]: readonly string[], options: SpawnOptions, input?: string): Child {
    const process = spawn(program, args, { ...options, detached: true });
    const { pid } = process;
    process.stdin?.on('error', () => {}).end(input);
    const ended = new Promise<{ ok: boolean; how: string }>((resolve) => {
      process.once('error', (error) => resolve({ ok: false, how: `could not be started: ${causeOf(error)}` }));
      process.once('exit', (code, signal) => resolve({ ok: code === 0, how: describeExit(code, signal) }));
    });
    const child = { pid, ended };
    if (pid === undefined) return child;
    this.running.add(child);
    this.guardian.order({ group: pid, watch: true });
    void ended.then(() => {
      this.running.delete(child);
      signalGroup(pid, 'SIGTERM'); // Whatever it started itself.
      this.guardian.order({ group: pid, watch: false });
    });
    return child;
  }

  signal(signal: NodeJS.Signals): void {
    for (const { pid } of this.running) if (pid !== undefined) signalGroup(pid, signal);
  }

  /** Gives them `graceMs` to end by themselves, then SIGTERM, and a second later SIGKILL. */
  async end(graceMs: number): Promise<void> {
    const allEnded = Promise.all([...this.running].map(({ ended }) => ended));
    for (const [waitMs, signal] of [
      [graceMs, 'SIGTERM'],
      [1000, 'SIGKILL'],
    ] as const) {
      await Promise.race([allEnded, delay(waitMs, undefined, { ref: false })]);
      this.signal(signal);
    }
    await allEnded;
    await this.guardian.close();
  }
}
