import {
  bytesFor,
  copyIn,
  copyOut,
  FifoBase,
  type FifoMemory,
  HEADER,
  HEADER_BYTES,
  type NumberArray,
  requireCount,
  spans,
} from './storage.js';

export interface ElementType<T extends NumberArray> {
  readonly BYTES_PER_ELEMENT: number;
  readonly prototype: T;
  new (buffer: ArrayBuffer, byteOffset: number, length: number): unknown;
}

/** A queue of bytes, or of other numbers. One writer and one reader need no lock. */
export class Fifo<T extends NumberArray = Uint8Array> extends FifoBase {
  private readonly data: T;

  /**
   * @param source A capacity, which is rounded up to a power of two, or memory to live in.
   * @param type The elements' typed array; `Uint8Array` by default.
   * @throws `STM_ERROR_BAD_PARAMETER` for a bad capacity, or memory that does not hold a power of two of elements.
   */
  constructor(source: number | FifoMemory, type?: ElementType<T>) {
    const elements = type ?? Uint8Array;
    super(source, elements.BYTES_PER_ELEMENT);
    this.data = new elements(
      this.memory.buffer as ArrayBuffer,
      this.memory.byteOffset + HEADER_BYTES,
      this.capacity,
    ) as T;
  }

  /** The size of memory that holds at least `capacity` elements. */
  static bytesFor(capacity: number, type: { BYTES_PER_ELEMENT: number } = Uint8Array): number {
    return bytesFor(capacity, type.BYTES_PER_ELEMENT);
  }

  /** Adds one element. False if the FIFO is full. */
  put(value: number): boolean {
    if (this.isFull) return false;
    this.data[this.header[HEADER.in] & this.mask] = value;
    this.advance(HEADER.in, 1);
    return true;
  }

  /** Takes the next element, if there is one. */
  get(): number | undefined {
    const value = this.peek();
    if (value !== undefined) this.advance(HEADER.out, 1);
    return value;
  }

  /** The next element, which stays queued. */
  peek(): number | undefined {
    return this.isEmpty ? undefined : this.data[this.header[HEADER.out] & this.mask];
  }

  /** Discards the next element. False if there is none. */
  skip(): boolean {
    return this.get() !== undefined;
  }

  /** Adds as much of `source` as fits, and returns the count. */
  in(source: T): number {
    const count = Math.min(source.length, this.free);
    copyIn(this.data, this.header[HEADER.in], source, count);
    this.advance(HEADER.in, count);
    return count;
  }

  /** Takes as many elements as are queued and fit `target`, and returns the count. */
  out(target: T): number {
    const count = this.outPeek(target);
    this.advance(HEADER.out, count);
    return count;
  }

  /** Like `out`, but the elements stay queued. */
  outPeek(target: T): number {
    const count = Math.min(target.length, this.length);
    copyOut(this.data, this.header[HEADER.out], target, count);
    return count;
  }

  /** At most two views of the free space, up to `most` elements, to be filled in place before `finishIn`. */
  prepareIn(most = this.capacity): T[] {
    requireCount(most, Number.MAX_SAFE_INTEGER, 'the count');
    return spans(this.data, this.header[HEADER.in], Math.min(most, this.free));
  }

  /** Publishes elements written in place. Throws `STM_ERROR_BAD_PARAMETER` for more than there was room for. */
  finishIn(count: number): void {
    requireCount(count, this.free, 'the count written');
    this.advance(HEADER.in, count);
  }

  /** At most two views of what is queued, up to `most` elements, to be read in place before `finishOut`. */
  prepareOut(most = this.capacity): T[] {
    requireCount(most, Number.MAX_SAFE_INTEGER, 'the count');
    return spans(this.data, this.header[HEADER.out], Math.min(most, this.length));
  }

  /** Frees elements read in place. Throws `STM_ERROR_BAD_PARAMETER` for more than are queued. */
  finishOut(count: number): void {
    requireCount(count, this.length, 'the count read');
    this.advance(HEADER.out, count);
  }
}
