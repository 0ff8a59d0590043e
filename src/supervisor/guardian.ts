import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

/** Something that this process made: a process group, a cgroup, a temporary folder, or a file with the identity that it had then. */
export type Charge =
  | { group: number; endsAtOnce?: boolean }
  | { cgroup: string }
  | { folder: string }
  | { file: string; identity: string };

export interface GuardianOrder {
  charge: Charge;
  watch: boolean;
}

/** A second process that notices the end of this one, SIGKILL included, and then clears away what it was told to watch. */
export class Guardian {
  private readonly process = spawn(
    process.execPath,
    [fileURLToPath(new URL('./guardian-process.js', import.meta.url))],
    {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
      env: {},
    },
  );
  private readonly exited = once(this.process, 'exit').catch(() => {});

  constructor() {
    this.process.stdin.on('error', () => {});
  }

  watch(charge: Charge, watch = true): void {
    this.process.stdin.write(`${JSON.stringify({ charge, watch } satisfies GuardianOrder)}\n`);
  }

  /** Has it clear away whatever it still watches, and resolves when it has done so. */
  async close(): Promise<void> {
    this.process.stdin.end();
    await this.exited;
  }
}
