import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import type { ProcessIdentity } from '../os/process/task.js';

/** How long processes have to end by themselves, and then after SIGTERM, before they are killed. */
export interface Patience {
  graceMs: number;
  afterTermMs: number;
}

/** Something that this process made: a process group, a cgroup, a temporary folder, or a file with the identity that it had then. */
export type Charge =
  | { group: number; witnesses: ProcessIdentity[]; leaderIsUnreaped: boolean; withDescendants: boolean }
  | { cgroup: string }
  | { folder: string }
  | { file: string; identity: string };

/** A later order with the same key replaces an earlier one, or without a charge withdraws it. */
export interface GuardianOrder {
  key: string;
  charge?: Charge;
}

/** A second process that notices the end of this one, SIGKILL included, and then clears away what it was told to watch. */
export class Guardian {
  private readonly process;
  private readonly exited;

  constructor(patience: Patience) {
    const script = fileURLToPath(new URL('./guardian-process.js', import.meta.url));
    this.process = spawn(process.execPath, [script, JSON.stringify(patience)], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
      env: {},
    });
    this.exited = once(this.process, 'exit').catch(() => {});
    this.process.stdin.on('error', () => {});
  }

  watch(charge: Charge): void {
    this.send({ key: 'group' in charge ? String(charge.group) : JSON.stringify(charge), charge });
  }

  forgetGroup(group: number): void {
    this.send({ key: String(group) });
  }

  /** Has it clear away whatever it still watches, and resolves when it has done so. */
  async close(): Promise<void> {
    this.process.stdin.end();
    await this.exited;
  }

  private send(order: GuardianOrder): void {
    this.process.stdin.write(`${JSON.stringify(order)}\n`);
  }
}
