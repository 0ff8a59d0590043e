// Frame path: the accessors of port data read and write shared memory in place.
import { badParameter } from '../base/errors.js';

const ARRAYS = {
  f64: Float64Array,
  f32: Float32Array,
  i32: Int32Array,
  u32: Uint32Array,
  i16: Int16Array,
  u16: Uint16Array,
  i8: Int8Array,
  u8: Uint8Array,
};

export type NumberKind = keyof typeof ARRAYS;
/** A number, or an array of a fixed length such as `['f32', 16]`. */
export type Field = NumberKind | readonly [NumberKind, number];
export type Fields = Readonly<Record<string, Field>>;

/** A fixed layout. Ports can be connected only if name and fields are the same. */
export interface DataType<Name extends string = string, F extends Fields = Fields> {
  readonly name: Name;
  readonly fields: F;
}

type ArrayOf<Kind extends NumberKind> = (typeof ARRAYS)[Kind]['prototype'];

/** A value of a data type. Numbers are assigned; arrays are filled in place. */
export type Data<T extends DataType> = {
  -readonly [Key in keyof T['fields'] as T['fields'][Key] extends NumberKind ? Key : never]: number;
} & {
  readonly [Key in keyof T['fields'] as T['fields'][Key] extends NumberKind
    ? never
    : Key]: T['fields'][Key] extends readonly [infer Kind extends NumberKind, number] ? ArrayOf<Kind> : never;
};

/** @throws `STM_ERROR_BAD_PARAMETER` for a field of an unknown kind, or an array without a length. */
export function dataType<const Name extends string, const F extends Fields>(name: Name, fields: F): DataType<Name, F> {
  for (const [key, field] of Object.entries(fields)) {
    const [kind, length] = Array.isArray(field) ? field : [field, 1];
    if (!Object.hasOwn(ARRAYS, kind) || !Number.isInteger(length) || length < 1) {
      throw badParameter(
        `field ${key} of data type ${name} must be one of ${Object.keys(ARRAYS).join(', ')}, or such a kind and a length`,
      );
    }
  }
  return Object.freeze({ name, fields });
}

export function signatureOf({ name, fields }: DataType): string {
  return `${name} {${Object.entries(fields)
    .map(([key, field]) => `${key}: ${typeof field === 'string' ? field : `${field[0]}[${field[1]}]`}`)
    .sort()
    .join(', ')}}`;
}

const view = Symbol('view');
type Backed = { [view]: DataView };

// An accessor for each kind, and not one for all, so that V8 sees a single kind in each and keeps the numbers unboxed.
// biome-ignore format: a table
const ACCESSORS: Record<NumberKind, (at: number) => PropertyDescriptor & ThisType<Backed>> = {
  f64: (at) => ({ get() { return this[view].getFloat64(at, true); }, set(value) { this[view].setFloat64(at, value, true); } }),
  f32: (at) => ({ get() { return this[view].getFloat32(at, true); }, set(value) { this[view].setFloat32(at, value, true); } }),
  i32: (at) => ({ get() { return this[view].getInt32(at, true); }, set(value) { this[view].setInt32(at, value, true); } }),
  u32: (at) => ({ get() { return this[view].getUint32(at, true); }, set(value) { this[view].setUint32(at, value, true); } }),
  i16: (at) => ({ get() { return this[view].getInt16(at, true); }, set(value) { this[view].setInt16(at, value, true); } }),
  u16: (at) => ({ get() { return this[view].getUint16(at, true); }, set(value) { this[view].setUint16(at, value, true); } }),
  i8: (at) => ({ get() { return this[view].getInt8(at); }, set(value) { this[view].setInt8(at, value); } }),
  u8: (at) => ({ get() { return this[view].getUint8(at); }, set(value) { this[view].setUint8(at, value); } }),
};

export class Layout {
  readonly bytes: number;
  private readonly prototype: object = {};
  private readonly arrays: { key: string; kind: NumberKind; at: number; length: number }[] = [];
  private static readonly known = new Map<string, Layout>();

  /** One for each signature, so that all values of a type have one shape. */
  static of(type: DataType): Layout {
    const layout = Layout.known.get(signatureOf(type)) ?? new Layout(type);
    Layout.known.set(signatureOf(type), layout);
    return layout;
  }

  private constructor({ fields }: DataType) {
    let at = 0;
    // By name, so that the order in which fields are written does not matter.
    for (const key of Object.keys(fields).sort()) {
      const field = fields[key];
      const [kind, length] = typeof field === 'string' ? [field, 1] : field;
      const size = ARRAYS[kind].BYTES_PER_ELEMENT;
      at = Math.ceil(at / size) * size;
      if (typeof field === 'string')
        Object.defineProperty(this.prototype, key, { ...ACCESSORS[kind](at), enumerable: true });
      else this.arrays.push({ key, kind, at, length });
      at += size * length;
    }
    this.bytes = Math.ceil(at / 64) * 64;
  }

  valueAt(buffer: ArrayBuffer, offset: number): object {
    const value = Object.create(this.prototype, { [view]: { value: new DataView(buffer, offset, this.bytes) } });
    for (const { key, kind, at, length } of this.arrays)
      Object.defineProperty(value, key, { value: new ARRAYS[kind](buffer, offset + at, length), enumerable: true });
    // A misspelt field then throws, and is not lost in silence.
    return Object.preventExtensions(value);
  }
}
