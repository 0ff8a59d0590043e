// Writes a log without ever waiting for it, so that a paused terminal, a full pipe or a slow disk costs only its lines.
import { fstatSync, write } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { canWrite } from './sockets.js';

const MOST_QUEUED_BYTES = 1024 * 1024;
/** What a pipe takes in one piece. */
const MOST_BYTES_EACH_WRITE = 4096;
const RETRY_MS = 20;
/** For so long, output that is stuck keeps the process from ending. */
const PATIENCE_MS = 1000;

const writeInPool = promisify(write);

export class LogOutput {
  private readonly isFile: boolean;
  private readonly queue: Buffer[] = [];
  private queuedBytes = 0;
  private leftOut = 0;
  private lastProgress = 0;
  private writing?: Promise<void>;

  /** @param onLeftOut Called once there is room again. */
  constructor(
    private readonly fd: number,
    private readonly onLeftOut: (lines: number) => void,
  ) {
    this.isFile = fstatSync(fd).isFile();
  }

  get isBusy(): boolean {
    return this.writing !== undefined;
  }

  write(text: string): void {
    if (this.queuedBytes > MOST_QUEUED_BYTES) {
      this.leftOut++;
    } else {
      const bytes = Buffer.from(text);
      this.queue.push(bytes);
      this.queuedBytes += bytes.length;
      this.writing ??= this.writeQueue();
    }
  }

  /** Resolves when all is written, or the output has taken nothing for a while. */
  async flush(): Promise<void> {
    this.lastProgress = performance.now();
    while (this.writing && this.isPatient) await Promise.race([this.writing, delay(RETRY_MS)]);
  }

  private get isPatient(): boolean {
    return performance.now() - this.lastProgress < PATIENCE_MS;
  }

  private async writeQueue(): Promise<void> {
    const { queue } = this;
    this.lastProgress = performance.now();
    while (queue.length > 0) {
      if (this.isFile && queue.length > 1) queue.push(Buffer.concat(queue.splice(0)));
      const written = await this.writeSome(queue[0]);
      this.queuedBytes -= written;
      queue[0] = queue[0].subarray(written);
      if (queue[0].length === 0) queue.shift();
      else if (written === 0) await delay(RETRY_MS, undefined, { ref: this.isPatient });
      if (written > 0) this.lastProgress = performance.now();
    }
    this.writing = undefined;
    const { leftOut } = this;
    this.leftOut = 0;
    if (leftOut > 0) this.onLeftOut(leftOut);
  }

  /** Asking first keeps the pool's thread from blocking, nearly always. If it does block, this thread still does not. */
  private async writeSome(bytes: Buffer): Promise<number> {
    try {
      const most = this.isFile ? bytes.length : Math.min(bytes.length, MOST_BYTES_EACH_WRITE);
      return canWrite(this.fd) ? (await writeInPool(this.fd, bytes, 0, most)).bytesWritten : 0;
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === 'EAGAIN' ? 0 : bytes.length;
    }
  }
}
