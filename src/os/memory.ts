import { ftruncateSync, statfsSync } from 'node:fs';
import { StmError } from '../base/errors.js';
import { bind, checked, closeFd, describeErrno, ERRNO, viewAt } from './libc.js';
import { lockIfLocking } from './memlock.js';

export const SHM_FOLDER = '/dev/shm';

export const MOST_TOUCHED_BYTES = 4 * 1024 * 1024;
const SMALLEST_PAGE_BYTES = 4096;
const O_RDWR = 2;
const O_CLOEXEC = 0o2000000;
const O_TMPFILE = 0o20000000 | (process.arch === 'arm64' ? 0o40000 : 0o200000);
const MFD_CLOEXEC = 1;
const PROT_READ = 1;
const PROT_WRITE = 2;
const MAP_SHARED = 1;
const MAP_PRIVATE = 2;
const MAP_FIXED = 0x10;
const MAP_ANONYMOUS = 0x20;
const MAP_NORESERVE = 0x4000;
const MAP_POPULATE = 0x8000;

const open = bind<[string, number, number]>('int open(const char *, int, int)');
const memfdCreate = bind<[string, number]>('int memfd_create(const char *, int)');
const fallocate = bind<[number, number, number]>('int posix_fallocate(int, long, long)');
const mmap = bind<[bigint, number, number, number, number, number], number | bigint>(
  'intptr_t mmap(uintptr_t, size_t, int, int, int, long)',
);
const munmap = bind<[bigint, number]>('int munmap(uintptr_t, size_t)');

/** Makes shared memory that has no name, so that it goes with the last process that holds it, however that ends. */
export function createSharedFile(bytes: number): number {
  const fd = checked(
    open(SHM_FOLDER, O_TMPFILE | O_RDWR | O_CLOEXEC, 0o600),
    `cannot create shared memory in ${SHM_FOLDER}`,
    'STM_ERROR_INSUFFICIENT_MEMORY',
  );
  try {
    reserve(fd, bytes, SHM_FOLDER);
  } catch (error) {
    closeFd(fd);
    throw error;
  }
  return fd;
}

/** Like `createSharedFile`, but outside /dev/shm, and a page is taken only when it is used. */
export function createSparseFile(bytes: number): number {
  const fd = checked(
    memfdCreate('stm-runtime', MFD_CLOEXEC),
    'cannot create shared memory',
    'STM_ERROR_INSUFFICIENT_MEMORY',
  );
  ftruncateSync(fd, bytes);
  return fd;
}

/** Gives a file its pages now. Without this a full file system shows later, as a SIGBUS. */
export function reserve(fd: number, bytes: number, place: string): void {
  let result: number;
  do result = fallocate(fd, 0, bytes);
  while (result === ERRNO.EINTR);
  if (result !== 0) {
    throw new StmError(
      'STM_ERROR_INSUFFICIENT_MEMORY',
      `${place}: cannot reserve ${kibibytes(bytes)}: ${describeErrno(result)}`,
    );
  }
}

export function freeSharedMemory(): number {
  const { bavail, blocks, bsize } = statfsSync(SHM_FOLDER);
  return blocks === 0 ? Number.POSITIVE_INFINITY : bavail * bsize; // A tmpfs without a limit reports no blocks.
}

/** Refuses at once, with the whole size, what would otherwise fail at one of several files. */
export function requireSharedMemory(bytes: number): void {
  const free = freeSharedMemory();
  if (free >= bytes) return;
  throw new StmError(
    'STM_ERROR_INSUFFICIENT_MEMORY',
    `${SHM_FOLDER} is too small: this run needs ${kibibytes(bytes)} and ${kibibytes(free)} are free` +
      ` (enlarge it with mount -o remount,size=... ${SHM_FOLDER}, or Docker's --shm-size)`,
  );
}

function kibibytes(bytes: number): string {
  return `${Math.ceil(bytes / 1024)} KiB`;
}

const unmapWhenCollected = new FinalizationRegistry<[bigint, number]>(([address, bytes]) => munmap(address, bytes));

/** A file mapped into this thread. The descriptor may be closed afterwards. */
export class Mapping {
  readonly buffer: ArrayBuffer;
  private readonly address: bigint;

  /** `prefault: false` is for memory of which little is used. */
  constructor(fd: number, bytes: number, { readOnly = false, prefault = true } = {}) {
    const protection = readOnly ? PROT_READ : PROT_READ | PROT_WRITE;
    this.address = BigInt(mmap(0n, bytes, protection, MAP_SHARED | (prefault ? MAP_POPULATE : 0), fd, 0));
    if (this.address === -1n)
      checked(-1, `cannot map ${kibibytes(bytes)} of shared memory`, 'STM_ERROR_INSUFFICIENT_MEMORY');
    lockIfLocking(this.address, bytes);
    this.buffer = viewAt(this.address, bytes);
    unmapWhenCollected.register(this.buffer, [this.address, bytes]);
  }

  /** Writes to each of its first pages, and changes nothing. In a virtual machine that is a fault even after prefaulting. */
  touchPages(): this {
    const words = new Int32Array(this.buffer, 0, Math.min(this.buffer.byteLength, MOST_TOUCHED_BYTES) >> 2);
    for (let at = 0; at < words.length; at += SMALLEST_PAGE_BYTES / 4) Atomics.or(words, at, 0);
    return this;
  }

  /** Lets go of the file. Views that are still around then see private zeroes, where unmapping would crash them. */
  close(): void {
    const flags = MAP_PRIVATE | MAP_FIXED | MAP_ANONYMOUS | MAP_NORESERVE;
    mmap(this.address, this.buffer.byteLength, PROT_READ | PROT_WRITE, flags, -1, 0);
  }
}

/** Gives back to the system what C's heaps hold free. A C library without that call is left alone. */
export function releaseFreeMemory(): void {
  try {
    bind<[number]>('int malloc_trim(size_t)')(0);
  } catch {}
}
