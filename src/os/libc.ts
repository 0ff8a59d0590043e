// The one place that loads koffi. Where the runtime cannot work, importing succeeds and every call says why not.
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import type Koffi from 'koffi';
import { StmError, type StmErrorCode } from '../base/errors.js';

export const supported = process.platform === 'linux' && (process.arch === 'x64' || process.arch === 'arm64');
const koffi = supported ? (createRequire(import.meta.url)('koffi') as typeof Koffi) : undefined;
const library = koffi?.load(null);

export const ERRNO = constants.errno;

function unsupported(): never {
  throw new StmError(
    'STM_ERROR_NOT_SUPPORTED',
    `this needs Linux on x64 or arm64, for its futexes and shared memory, and cannot run on ${process.platform} ${process.arch}` +
      ' (stm compile, check, analyze, replay and run --sim work everywhere)',
  );
}

export function requireLinux(): void {
  if (!supported) unsupported();
}

/** A pointer argument: an address, or memory whose address is taken for the call. */
export type Pointer = bigint | ArrayBufferView | null;

export function bind<Arguments extends unknown[], Result = number>(
  declaration: string,
): (...args: Arguments) => Result {
  return library?.func(declaration) ?? unsupported;
}

/** Loads a shared library, and returns how to bind its functions. */
export function loadLibrary(file: string): typeof bind {
  const loaded = (koffi ?? unsupported()).load(file);
  return (declaration) => loaded.func(declaration);
}

export function errno(): number {
  return (koffi ?? unsupported()).errno();
}

export function describeErrno(code: number): string {
  return getSystemErrorMap().get(-code)?.[1] ?? `error ${code}`;
}

export function outOfDescriptors(what: string): StmError {
  return new StmError('STM_ERROR_INSUFFICIENT_MEMORY', `${what}: too many open files (close some, or raise ulimit -n)`);
}

/** Passes on the result of a call that returns -1 and sets errno when it fails. */
export function checked(result: number, what: string, code: StmErrorCode = 'STM_ERROR_GENERIC'): number {
  if (result >= 0) return result;
  const cause = errno();
  throw cause === ERRNO.EMFILE || cause === ERRNO.ENFILE
    ? outOfDescriptors(what)
    : new StmError(code, `${what}: ${describeErrno(cause)}`);
}

/** The address of a view. Passing an address is faster than passing the view. */
export function addressOf(view: ArrayBufferView): bigint {
  return koffi ? koffi.address(view.buffer) + BigInt(view.byteOffset) : 0n;
}

export function viewAt(address: bigint, bytes: number): ArrayBuffer {
  return (koffi ?? unsupported()).view(address, bytes);
}

export const closeFd = bind<[number]>('int close(int)');

export interface Watch {
  close(): void;
  ref(): void;
  unref(): void;
}

// koffi closes a handle that is collected, so each is held here until it is closed.
const watches = new Set<Watch>();

// Node runs the event loop once more as it tears down, and koffi aborts the process if it has to call back then.
process.on('exit', () => {
  for (const handle of watches) handle.close();
  watches.clear();
});

/** Calls back from the event loop for as long as `fd` has something to read. */
export function watchReadable(fd: number, onReadable: () => void): Watch {
  // koffi calls back outside Node's callback scope, where promises would not settle; an immediate is inside it.
  const deliver = (): void => {
    if (watches.has(handle)) onReadable();
  };
  const handle = (koffi ?? unsupported()).node.poll(fd, { readable: true }, () => setImmediate(deliver));
  watches.add(handle);
  return {
    close: () => watches.delete(handle) && handle.close(),
    ref: () => watches.has(handle) && handle.ref(),
    unref: () => watches.has(handle) && handle.unref(),
  };
}

const F_DUPFD_CLOEXEC = 1030;
const fcntl = bind<[number, number, number]>('int fcntl(int, int, long)');

export function duplicateFd(fd: number): number {
  return checked(fcntl(fd, F_DUPFD_CLOEXEC, 0), 'cannot duplicate a descriptor');
}

/** The calling thread's `napi_env`. */
export function nodeEnvironment(): unknown {
  return (koffi ?? unsupported()).node.env;
}
