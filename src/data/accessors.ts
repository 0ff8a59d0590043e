// Frame path: the accessors of port data read and write shared memory in place. Only reading a bigint, or a string
// that has changed, makes a new value.
import { badParameter } from '../base/errors.js';
import type { NumberKind } from './data-type.js';

/** The views of one whole value, which all that is nested in it shares. */
export class Memory {
  readonly bytes: Buffer;
  readonly signed: BigInt64Array;
  readonly unsigned: BigUint64Array;

  constructor(
    readonly buffer: ArrayBuffer,
    readonly offset: number,
    length: number,
  ) {
    this.bytes = Buffer.from(buffer, offset, length);
    this.signed = new BigInt64Array(buffer, offset, length / 8);
    this.unsigned = new BigUint64Array(buffer, offset, length / 8);
  }
}

/** Shared symbols, since a command may be another copy of this package than the application's. */
export const place: unique symbol = Symbol.for('stm-runtime.data.place');
/** A value's own bytes. */
export const view: unique symbol = Symbol.for('stm-runtime.data.view');

export interface Place extends Pick<Memory, 'bytes' | 'signed' | 'unsigned'> {
  /** Where the value begins in those views, in bytes. */
  base: number;
  /** Its arrays, lists and nested values. */
  parts: object[];
  /** Its own bytes, once it has been copied. */
  own: Uint8Array | undefined;
  layout: { readonly bytes: number };
}

export type Placed = { [place]: Place; [view]: DataView };
export type Accessor = PropertyDescriptor & ThisType<Placed>;

// An accessor for each kind, and not one for all, so that V8 sees a single kind in each and keeps the numbers unboxed.
// That takes inlining, of which V8 does only so much. So they are as short as can be: `key` is quicker to reach than `view`.
// biome-ignore format: a table
export const SCALARS: Record<NumberKind | 'bool', (at: number, key: typeof view) => Accessor> = {
  f64: (at, key) => ({ get() { return this[key].getFloat64(at, true); }, set(value) { this[key].setFloat64(at, value, true); } }),
  f32: (at, key) => ({ get() { return this[key].getFloat32(at, true); }, set(value) { this[key].setFloat32(at, value, true); } }),
  i64: (at) => ({ get() { const p = this[place]; return p.signed[(p.base + at) >> 3]; }, set(value) { const p = this[place]; p.signed[(p.base + at) >> 3] = value; } }),
  u64: (at) => ({ get() { const p = this[place]; return p.unsigned[(p.base + at) >> 3]; }, set(value) { const p = this[place]; p.unsigned[(p.base + at) >> 3] = value; } }),
  i32: (at, key) => ({ get() { return this[key].getInt32(at, true); }, set(value) { this[key].setInt32(at, value, true); } }),
  u32: (at, key) => ({ get() { return this[key].getUint32(at, true); }, set(value) { this[key].setUint32(at, value, true); } }),
  i16: (at, key) => ({ get() { return this[key].getInt16(at, true); }, set(value) { this[key].setInt16(at, value, true); } }),
  u16: (at, key) => ({ get() { return this[key].getUint16(at, true); }, set(value) { this[key].setUint16(at, value, true); } }),
  i8: (at, key) => ({ get() { return this[key].getInt8(at); }, set(value) { this[key].setInt8(at, value); } }),
  u8: (at, key) => ({ get() { return this[key].getUint8(at); }, set(value) { this[key].setUint8(at, value); } }),
  bool: (at, key) => ({ get() { return this[key].getUint8(at) !== 0; }, set(value) { this[key].setUint8(at, value ? 1 : 0); } }),
};

/** A string and a list begin with their length, as a u32. */
export const LENGTH_BYTES = 4;

export function stringAccessor(at: number, capacity: number, what: string): Accessor {
  const lastBytes = Buffer.alloc(capacity);
  let lastLength = 0;
  let lastText = '';
  return {
    get() {
      const { bytes, base } = this[place];
      const from = base + at + LENGTH_BYTES;
      const length = Math.min(this[view].getUint32(at, true), capacity);
      let same = 0;
      while (same < length && bytes[from + same] === lastBytes[same]) same++;
      if (same === length && length === lastLength) return lastText;
      for (let i = same; i < length; i++) lastBytes[i] = bytes[from + i];
      lastLength = length;
      lastText = lastBytes.toString('utf8', 0, length);
      return lastText;
    },
    set(text: unknown) {
      if (typeof text !== 'string') throw badParameter(`${what} takes a string, not ${typeof text}`);
      const length = Buffer.byteLength(text);
      if (length > capacity) throw badParameter(`${what} holds ${capacity} bytes of UTF-8, and was given ${length}`);
      const { bytes, base } = this[place];
      bytes.write(text, base + at + LENGTH_BYTES, length);
      this[view].setUint32(at, length, true);
    },
  };
}

export function partAccessor(index: number, assign: (part: never, value: never) => void): Accessor {
  return {
    get() {
      return this[place].parts[index];
    },
    set(value) {
      assign(this[place].parts[index] as never, value as never);
    },
  };
}
