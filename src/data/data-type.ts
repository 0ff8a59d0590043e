import { badParameter } from '../base/errors.js';

export const ARRAYS = {
  f64: Float64Array,
  f32: Float32Array,
  i64: BigInt64Array,
  u64: BigUint64Array,
  i32: Int32Array,
  u32: Uint32Array,
  i16: Int16Array,
  u16: Uint16Array,
  i8: Int8Array,
  u8: Uint8Array,
};

export type NumberKind = keyof typeof ARRAYS;
/** What an array or a list may hold. */
export type Element = NumberKind | DataType;
/**
 * A number, a `bool` or a nested data type; an array such as `['f32', 16]`; a string of up to so many UTF-8 bytes, as
 * `['string', 32]`; or a list of up to so many elements, as `['list', Point, 100]`.
 */
export type Field =
  Element | 'bool' | readonly [Element, number] | readonly ['string', number] | readonly ['list', Element, number];
export type Fields = Readonly<Record<string, Field>>;

/** A fixed layout. Ports can be connected only if name and fields are the same. */
export interface DataType<Name extends string = string, F extends Fields = Fields> {
  readonly name: Name;
  readonly fields: F;
}

/** A list with a fixed capacity, in place. */
export interface List<Item, Storage> extends Iterable<Item> {
  /** Set it to 0 to empty the list. Throws `STM_ERROR_BAD_PARAMETER` beyond the capacity. */
  length: number;
  /** Room for the whole capacity. The first `length` elements are the list. */
  readonly storage: Storage;
  /** The elements in a new plain array. */
  readonly items: Item[];
  /** Appends a copy. Throws `STM_ERROR_BAD_PARAMETER` if the list is full. */
  push(item: Item): void;
}

type ItemOf<E> = E extends 'i64' | 'u64'
  ? bigint
  : E extends NumberKind
    ? number
    : E extends DataType
      ? Data<E>
      : never;
type ArrayOf<E> = E extends NumberKind ? (typeof ARRAYS)[E]['prototype'] : readonly ItemOf<E>[];

type ValueOf<F> = F extends 'bool'
  ? boolean
  : F extends readonly ['string', number]
    ? string
    : F extends readonly ['list', infer E, number]
      ? List<ItemOf<E>, ArrayOf<E>>
      : F extends readonly [infer E, number]
        ? ArrayOf<E>
        : ItemOf<F>;

/** A value of a data type, in place. Assigning to an array, a list or a nested value copies into it. */
export type Data<T extends DataType> = string extends keyof T['fields']
  ? { readonly [key: string]: never }
  : { -readonly [Key in keyof T['fields']]: ValueOf<T['fields'][Key]> };

/** @throws `STM_ERROR_BAD_PARAMETER` for a field of an unknown kind, or an array, string or list without a length. */
export function dataType<const Name extends string, const F extends Fields>(name: Name, fields: F): DataType<Name, F> {
  for (const [key, field] of Object.entries(fields)) {
    if (!isField(field))
      throw badParameter(
        `field ${key} of data type ${name} must be one of ${Object.keys(ARRAYS).join(', ')} or a data type; bool; or [such a kind, length], ['string', bytes] or ['list', such a kind, capacity]`,
      );
  }
  return Object.freeze({ name, fields });
}

function isField(field: unknown): boolean {
  const isElement = (kind: unknown): boolean =>
    typeof kind === 'string' ? Object.hasOwn(ARRAYS, kind) : (kind as DataType | null)?.fields instanceof Object;
  if (!Array.isArray(field)) return field === 'bool' || isElement(field);
  const [kind, length] = field[0] === 'list' ? field.slice(1) : field;
  return (field[0] === 'string' || isElement(kind)) && Number.isInteger(length) && length >= 1;
}

export function signatureOf({ name, fields }: DataType): string {
  return `${name} {${Object.entries(fields)
    .map(([key, field]) => `${key}: ${describeField(field)}`)
    .sort()
    .join(', ')}}`;
}

function describeField(field: Field | 'string'): string {
  if (typeof field === 'string') return field;
  if ('fields' in field) return signatureOf(field);
  return field[0] === 'list'
    ? `${describeField(field[1])}[up to ${field[2]}]`
    : `${describeField(field[0])}[${field[1]}]`;
}
