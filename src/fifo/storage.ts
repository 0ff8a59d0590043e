// Frame path: nothing here allocates once it is constructed.
import { badParameter, StmError } from '../base/errors.js';

/** Word offsets in the header. Each side has a cache line to itself. */
export const HEADER = { in: 0, writerLock: 1, out: 16, readerLock: 17 };
export const HEADER_BYTES = 128;
const MAX_BYTES = 2 ** 30;

/** Memory that a FIFO lives in: a 128-byte header, then a power of two of elements. All zero is an empty FIFO. */
export type FifoMemory = ArrayBufferLike | ArrayBufferView;

/** The size of the memory for a FIFO, with `capacity` rounded up to a power of two. */
export function bytesFor(capacity: number, elementBytes = 1): number {
  const elements = 2 ** Math.ceil(Math.log2(Math.max(capacity, 2)));
  if (!Number.isInteger(capacity) || capacity < 1 || elements * elementBytes > MAX_BYTES) {
    throw badParameter(
      `a FIFO's capacity must be a whole number from 1 to ${MAX_BYTES / elementBytes}, not ${capacity}`,
    );
  }
  return HEADER_BYTES + elements * elementBytes;
}

/** The counters of a FIFO, which run free, wrap at 2^32 and are masked. */
export abstract class FifoBase {
  /** The memory that the FIFO lives in. Construct another FIFO on it in another thread to share it. */
  readonly memory: Uint8Array;
  /** In elements; for a record FIFO, in bytes. */
  readonly capacity: number;
  /** @internal */
  readonly header: Int32Array;
  protected readonly mask: number;

  protected constructor(source: number | FifoMemory, elementBytes: number) {
    const memory = typeof source === 'number' ? new SharedArrayBuffer(bytesFor(source, elementBytes)) : source;
    this.memory = ArrayBuffer.isView(memory)
      ? new Uint8Array(memory.buffer, memory.byteOffset, memory.byteLength)
      : new Uint8Array(memory);
    const capacity = (this.memory.length - HEADER_BYTES) / elementBytes;
    if (!Number.isInteger(capacity) || capacity < 2 || capacity > MAX_BYTES || (capacity & (capacity - 1)) !== 0) {
      throw badParameter(
        `a FIFO's memory is ${HEADER_BYTES} bytes and then a power of two of elements, but this has room for ${capacity}`,
      );
    }
    if (this.memory.byteOffset % 8 !== 0) throw badParameter("a FIFO's memory must begin at a multiple of 8 bytes");
    this.capacity = capacity | 0;
    this.mask = this.capacity - 1;
    this.header = new Int32Array(this.memory.buffer, this.memory.byteOffset, HEADER_BYTES / 4);
  }

  /** How much is queued. Throws `STM_ERROR_INVALID_STATE` if the header has been overwritten. */
  get length(): number {
    const out = Atomics.load(this.header, HEADER.out);
    const length = (Atomics.load(this.header, HEADER.in) - out) | 0;
    if (length >= 0 && length <= this.capacity) return length;
    // A third party can see the reader move on between the two loads.
    if (out !== Atomics.load(this.header, HEADER.out)) return this.length;
    throw new StmError('STM_ERROR_INVALID_STATE', 'the counters of the FIFO are damaged');
  }

  /** How much more fits. */
  get free(): number {
    return this.capacity - this.length;
  }

  get isEmpty(): boolean {
    return this.length === 0;
  }

  get isFull(): boolean {
    return this.free === 0;
  }

  /** Empties the FIFO. Neither side may be using it. */
  reset(): void {
    Atomics.store(this.header, HEADER.in, 0);
    Atomics.store(this.header, HEADER.out, 0);
  }

  /** Discards what is queued. Safe from the reader while the writer goes on. */
  resetOut(): void {
    Atomics.store(this.header, HEADER.out, Atomics.load(this.header, HEADER.in));
  }

  /**
   * Runs `write` while no other writer that uses this method can, in any thread or process.
   * Throws `STM_ERROR_TIMEOUT` if the lock is not free within `timeoutMs`, as after its holder was killed.
   */
  withWriterLock<T>(write: () => T, timeoutMs = 5000): T {
    return withLock(this.header, HEADER.writerLock, write, timeoutMs);
  }

  /** The same as `withWriterLock`, for several readers. */
  withReaderLock<T>(read: () => T, timeoutMs = 5000): T {
    return withLock(this.header, HEADER.readerLock, read, timeoutMs);
  }

  protected advance(counter: number, count: number): void {
    Atomics.store(this.header, counter, (this.header[counter] + count) | 0);
  }
}

const napping = new Int32Array(new SharedArrayBuffer(4));
const SPINS_BEFORE_NAP = 200;
const NAP_MS = 0.05;

function withLock<T>(header: Int32Array, lock: number, action: () => T, timeoutMs: number): T {
  let deadline = 0;
  for (let tries = 0; Atomics.compareExchange(header, lock, 0, 1) !== 0; tries++) {
    if (tries < SPINS_BEFORE_NAP) continue;
    // The holder may need this very core, which a real-time spinner would never give up.
    deadline ||= performance.now() + timeoutMs;
    if (performance.now() > deadline)
      throw new StmError('STM_ERROR_TIMEOUT', `the lock of the FIFO was not free within ${timeoutMs} ms`);
    Atomics.wait(napping, 0, 0, NAP_MS);
  }
  try {
    return action();
  } finally {
    Atomics.store(header, lock, 0);
  }
}

export function requireCount(count: number, most: number, what: string): void {
  if (!Number.isInteger(count) || count < 0 || count > most)
    throw badParameter(`${what} must be a whole number from 0 to ${most}, not ${count}`);
}

export type NumberArray =
  Uint8Array | Int8Array | Uint16Array | Int16Array | Uint32Array | Int32Array | Float32Array | Float64Array;

/** Below this a loop is faster than the views that `set` needs, and allocates nothing. */
const BULK = 256;
/** Below this it is faster even than a `set` that needs no view. */
const SHORT = 32;

/** The one or two stretches of `data` that hold `count` elements from the counter `from`. */
export function spans<T extends NumberArray>(data: T, from: number, count: number): T[] {
  const start = from & (data.length - 1);
  const first = Math.min(count, data.length - start);
  return [data.subarray(start, start + first), data.subarray(0, count - first)].filter(
    (span) => span.length > 0,
  ) as T[];
}

export function copyIn<T extends NumberArray>(data: T, from: number, source: T, count: number): void {
  const start = from & (data.length - 1);
  if (count >= SHORT && count === source.length && start + count <= data.length) {
    data.set(source, start);
    return;
  }
  if (count < BULK) {
    for (let i = 0; i < count; i++) data[(from + i) & (data.length - 1)] = source[i];
    return;
  }
  const [first, second] = spans(data, from, count);
  first.set(source.subarray(0, first.length));
  second?.set(source.subarray(first.length, count));
}

export function copyOut<T extends NumberArray>(data: T, from: number, target: T, count: number): void {
  if (count < BULK) {
    for (let i = 0; i < count; i++) target[i] = data[(from + i) & (data.length - 1)];
    return;
  }
  const [first, second] = spans(data, from, count);
  target.set(first);
  if (second) target.set(second, first.length);
}
