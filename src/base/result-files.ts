// The files that a run writes while it goes on must outlast a power cut, and a later run that never begins.
import { fdatasync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';

/** Checked at each flush, which makes it about a second. */
const SYNC_MS = 900;

/** Whether the path names a file with something in it. A pipe or a device holds nothing that could be lost. */
export function holdsResult(path: string): boolean {
  try {
    const stats = statSync(path);
    return stats.isFile() && stats.size > 0;
  } catch {
    return false;
  }
}

/** Puts a file on its disk, with its name. */
export async function syncFile(fd: number, path: string): Promise<void> {
  await promisify(fdatasync)(fd).catch((error: NodeJS.ErrnoException) => {
    // That is a file system that cannot.
    if (error.code !== 'EINVAL') throw error;
  });
  const folder = await open(dirname(path), 'r').catch(() => undefined);
  await folder?.sync().catch(() => {});
  await folder?.close();
}

/** Syncs about once a second, without waiting for it, and one at a time. */
export class Syncer {
  /** Resolves when no sync is under way. */
  idle: Promise<void> = Promise.resolve();
  private dueMs = performance.now() + SYNC_MS;

  /** @param sync Never rejects. */
  constructor(private readonly sync: () => Promise<void>) {}

  /** Call it after writing. */
  poll(): void {
    const nowMs = performance.now();
    if (nowMs < this.dueMs) return;
    this.dueMs = Number.POSITIVE_INFINITY;
    this.idle = this.sync().then(() => {
      this.dueMs = nowMs + SYNC_MS;
    });
  }
}
