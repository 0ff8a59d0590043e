import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

/** A process that keeps cores busy when they would be idle. It ends when its stdin closes, so it cannot outlive us. */
export class Spinner {
  private readonly process = spawn(
    process.execPath,
    [fileURLToPath(new URL('./spinner-process.js', import.meta.url))],
    {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
      env: { ...process.env, NODE_OPTIONS: undefined },
    },
  );
  private readonly ended: Promise<void>;
  private isClosing = false;

  constructor(onFailure: (cause: string) => void) {
    this.process.stdin.on('error', () => {});
    this.ended = new Promise<string>((resolve) => {
      this.process.once('error', ({ message }) => resolve(message));
      this.process.once('exit', (_, signal) =>
        resolve(signal ? `its process got ${signal}` : 'an idle-class thread was refused'),
      );
    }).then((cause) => (this.isClosing ? undefined : onFailure(cause)));
  }

  spinOn(cores: readonly number[]): void {
    if (!this.isClosing) this.process.stdin.write(`${JSON.stringify(cores)}\n`);
  }

  close(): Promise<void> {
    this.isClosing = true;
    this.process.kill('SIGKILL');
    return this.ended;
  }
}
