import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export interface GuardianOrder {
  /** A process group that this process started. */
  group: number;
  watch: boolean;
}

/** A second process that notices the end of this one, SIGKILL included, and then ends what it was told to watch. */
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

  order(order: GuardianOrder): void {
    this.process.stdin.write(`${JSON.stringify(order)}\n`);
  }

  /** Has it end whatever it still watches, and resolves when it has gone. */
  async close(): Promise<void> {
    this.process.stdin.end();
    await this.exited;
  }
}
