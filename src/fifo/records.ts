// Frame path: inWords and outWords allocate nothing.
import { badParameter, StmError } from '../base/errors.js';
import {
  bytesFor,
  copyIn,
  copyOut,
  FifoBase,
  type FifoMemory,
  HEADER,
  HEADER_BYTES,
  requireCount,
  spans,
} from './storage.js';

/** A queue of records, each behind its length. A record goes in whole or not at all. */
export class RecordFifo extends FifoBase {
  /** The longest record that the prefix can describe and the FIFO can hold. */
  readonly maxRecordBytes: number;
  private readonly prefixBytes: number;
  private readonly data: Uint8Array;
  private readonly words: Int32Array;
  /** For `inWords`, which looks at the reader's counter only when this runs out. */
  private knownRoom = 0;

  /**
   * @param source A capacity in bytes, which is rounded up to a power of two, or memory to live in.
   * @param options `prefixBytes` is the size of each record's length: 1, 2 (the default) or 4. Both sides must agree.
   * @throws `STM_ERROR_BAD_PARAMETER` for a bad capacity, prefix or memory.
   */
  constructor(source: number | FifoMemory, { prefixBytes = 2 }: { prefixBytes?: 1 | 2 | 4 } = {}) {
    super(source, 1);
    if (![1, 2, 4].includes(prefixBytes) || prefixBytes >= this.capacity) {
      throw badParameter(`a record's prefix is 1, 2 or 4 bytes, and less than the capacity, not ${prefixBytes}`);
    }
    this.prefixBytes = prefixBytes;
    this.maxRecordBytes = Math.min(256 ** prefixBytes - 1, this.capacity - prefixBytes);
    this.data = this.memory.subarray(HEADER_BYTES);
    this.words = new Int32Array(this.data.buffer, this.data.byteOffset, this.capacity >> 2);
  }

  /** The size of memory that holds at least `capacity` bytes, prefixes included. */
  static bytesFor(capacity: number): number {
    return bytesFor(capacity);
  }

  /** The longest record that fits now. */
  override get free(): number {
    return Math.max(0, Math.min(this.room(), this.maxRecordBytes));
  }

  /** Adds a record. False if it does not fit now. Throws `STM_ERROR_BAD_PARAMETER` if it never could. */
  in(record: Uint8Array): boolean {
    if (!this.fits(record.length)) return false;
    copyIn(this.data, this.header[HEADER.in] + this.prefixBytes, record, record.length);
    this.finishIn(record.length);
    return true;
  }

  /** The length of the next record, if there is one. Throws `STM_ERROR_INVALID_STATE` if the memory is damaged. */
  peekLength(): number | undefined {
    const queued = this.length;
    if (queued === 0) return undefined;
    let length = 0;
    for (let i = this.prefixBytes - 1; i >= 0; i--)
      length = length * 256 + this.data[(this.header[HEADER.out] + i) & this.mask];
    if (length + this.prefixBytes > queued) throw damaged();
    return length;
  }

  /** Takes the next record, dropping what does not fit `target`. Returns the bytes copied, or undefined if empty. */
  out(target: Uint8Array): number | undefined {
    const count = this.outPeek(target);
    if (count !== undefined) this.skip();
    return count;
  }

  /** Like `out`, but the record stays queued. */
  outPeek(target: Uint8Array): number | undefined {
    const length = this.peekLength();
    if (length === undefined) return undefined;
    const count = Math.min(length, target.length);
    copyOut(this.data, this.header[HEADER.out] + this.prefixBytes, target, count);
    return count;
  }

  /** Discards the next record. False if there is none. */
  skip(): boolean {
    const length = this.peekLength();
    if (length !== undefined) this.advance(HEADER.out, this.prefixBytes + length);
    return length !== undefined;
  }

  /** At most two views to write a record of `length` bytes into before `finishIn`. Undefined if it does not fit now. */
  prepareIn(length: number): Uint8Array[] | undefined {
    return this.fits(length) ? spans(this.data, this.header[HEADER.in] + this.prefixBytes, length) : undefined;
  }

  /** Publishes a record written in place. Throws `STM_ERROR_BAD_PARAMETER` if it does not fit. */
  finishIn(length: number): void {
    if (!this.fits(length)) throw badParameter(`there is no room for a record of ${length} bytes`);
    for (let i = 0; i < this.prefixBytes; i++) this.data[(this.header[HEADER.in] + i) & this.mask] = length >> (8 * i);
    this.advance(HEADER.in, this.prefixBytes + length);
  }

  /** At most two views of the next record, to be read in place before `finishOut`. Undefined if empty. */
  prepareOut(): Uint8Array[] | undefined {
    const length = this.peekLength();
    return length === undefined ? undefined : spans(this.data, this.header[HEADER.out] + this.prefixBytes, length);
  }

  /** Frees the record that was read in place. */
  finishOut(): void {
    this.skip();
  }

  /** @internal `in` for a FIFO whose prefixes and records are all whole words. */
  inWords(record: Int32Array): boolean {
    const { header, words } = this;
    const position = header[HEADER.in];
    const count = record.length;
    if (this.knownRoom < 4 * count + 4) {
      this.knownRoom = this.capacity - ((position - Atomics.load(header, HEADER.out)) | 0);
      if (this.knownRoom < 4 * count + 4) return false;
    }
    this.knownRoom -= 4 * count + 4;
    const mask = words.length - 1;
    const at = position >> 2;
    words[at & mask] = 4 * count;
    for (let i = 0; i < count; i++) words[(at + 1 + i) & mask] = record[i];
    Atomics.store(header, HEADER.in, (position + 4 * count + 4) | 0);
    return true;
  }

  /** @internal `in` for a record in two pieces. */
  inJoined(head: Uint8Array, body: Uint8Array): boolean {
    if (!this.fits(head.length + body.length)) return false;
    const at = this.header[HEADER.in] + this.prefixBytes;
    copyIn(this.data, at, head, head.length);
    copyIn(this.data, at + head.length, body, body.length);
    this.finishIn(head.length + body.length);
    return true;
  }

  /** @internal The counterpart of `inWords`, for records that must all be `count` words long. */
  outWords(target: Int32Array, offset: number, count: number): boolean {
    const length = this.peekLength();
    if (length === undefined) return false;
    if (length !== 4 * count) throw damaged();
    const at = (this.header[HEADER.out] >> 2) + 1;
    for (let i = 0; i < count; i++) target[offset + i] = this.words[(at + i) & (this.words.length - 1)];
    this.advance(HEADER.out, 4 + length);
    return true;
  }

  private room(): number {
    return this.capacity - this.length - this.prefixBytes;
  }

  private fits(length: number): boolean {
    requireCount(length, this.maxRecordBytes, "a record's length");
    return length <= this.room();
  }
}

function damaged(): StmError {
  return new StmError('STM_ERROR_INVALID_STATE', 'the length of a record in the FIFO is damaged');
}
