import { randomUUID } from 'node:crypto';
import { closeSync, constants, fstatSync, linkSync, openSync, renameSync, rmSync, writeSync } from 'node:fs';
import { badParameter, causeOf, StmError } from '../base/errors.js';
import { Mapping, reserve } from './memory.js';

/** Memory that processes share through a file. */
export interface SharedFile {
  readonly buffer: ArrayBuffer;
  /** Lets go of the memory. The file stays until it is deleted. */
  close(): void;
}

/**
 * Creates a private file of `bytes` bytes that begins with `head` and is zero after it, and maps it.
 * It appears whole, so that a peer who waits for the path never sees it half made.
 */
export function createMappedFile(
  path: string,
  bytes: number,
  { head = new Uint8Array(), replace = false } = {},
): SharedFile {
  if (!Number.isInteger(bytes) || bytes < 1)
    throw badParameter(`${path}: the size must be a whole number of bytes, not ${bytes}`);
  const temporary = `${path}.${randomUUID()}`;
  try {
    return withFile(
      path,
      () => openSync(temporary, 'wx+', 0o600),
      (fd) => {
        reserve(fd, bytes, path);
        writeSync(fd, head);
        (replace ? renameSync : linkSync)(temporary, path);
        return new Mapping(fd, bytes);
      },
    );
  } finally {
    rmSync(temporary, { force: true });
  }
}

export function openMappedFile(path: string, { readOnly = false } = {}): SharedFile {
  const flags = (readOnly ? constants.O_RDONLY : constants.O_RDWR) | constants.O_NONBLOCK;
  return withFile(
    path,
    () => openSync(path, flags),
    (fd) => {
      const stats = fstatSync(fd);
      if (!stats.isFile() || stats.size === 0) throw badParameter(`${path}: is empty, or is not a plain file`);
      return new Mapping(fd, stats.size, { readOnly });
    },
  );
}

function withFile(path: string, open: () => number, map: (fd: number) => Mapping): SharedFile {
  try {
    const fd = open();
    try {
      return map(fd);
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    if (error instanceof StmError) throw error;
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    throw new StmError(missing ? 'STM_ERROR_NOT_FOUND' : 'STM_ERROR_BAD_PARAMETER', `${path}: ${causeOf(error)}`, {
      cause: error,
    });
  }
}
