// mlockall is out of the question: V8 gives pages back with madvise, which fails on locked ones, and then aborts.
// So all is locked but anonymous mappings, where V8's heaps are. Only swap can take those away.
import { readFileSync } from 'node:fs';
import { groupBy, largest } from '../base/collections.js';
import { bind, describeErrno, errno } from './libc.js';

const SYS_MLOCK2 = process.arch === 'arm64' ? 284 : 325;
const MLOCK_ONFAULT = 1;

const syscall = bind<[number, bigint, number, number]>('int syscall(long, uintptr_t, size_t, int)');

export const GRANT_MEMLOCK =
  'grant it with "memlock unlimited" in /etc/security/limits.conf, LimitMEMLOCK=infinity in systemd, or CAP_IPC_LOCK';

let isLocking = false;

/** For memory that is mapped after `lockMemory`. */
export function lockIfLocking(address: bigint, bytes: number): void {
  if (isLocking) syscall(SYS_MLOCK2, address, bytes, MLOCK_ONFAULT);
}

/** Locks code, libraries, shared memory, the C heap and the stack as they are touched. Returns a warning if refused. */
export function lockMemory(): string | undefined {
  const lines = readFileSync('/proc/self/maps', 'utf8').matchAll(
    /^(\w+)-(\w+) r.(.). \S+ \S+ \S+ +(\/.*|\[heap\]|\[stack\])$/gm,
  );
  const mappings = Array.from(lines, ([, from, to, execute, name]) => {
    const address = BigInt(`0x${from}`);
    return { address, bytes: Number(BigInt(`0x${to}`) - address), isCode: execute === 'x', name };
  });
  for (const ofFile of groupBy(mappings, ({ name }) => name).values()) {
    // V8 maps a piece of its own code a second time, inside its heap.
    const codeBytes = largest(ofFile.map(({ isCode, bytes }) => (isCode ? bytes : 0)));
    for (const { address, bytes, isCode } of ofFile) {
      if ((isCode && bytes < codeBytes) || syscall(SYS_MLOCK2, address, bytes, MLOCK_ONFAULT) === 0) continue;
      return `memory cannot be locked (${describeErrno(errno())}), so pages may be evicted; ${GRANT_MEMLOCK}`;
    }
  }
  isLocking = true;
  return undefined;
}
