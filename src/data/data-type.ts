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
export type Element = NumberKind | 'bool' | DataType | readonly ['string', number];
/**
 * A number, a `bool` or a nested data type; an array such as `['f32', 16]`; a string of up to so many UTF-8 bytes, as
 * `['string', 32]`; or a list of up to so many elements, as `['list', Point, 100]`.
 */
export type Field = Element | readonly [Element, number] | readonly ['list', Element, number];
export type Fields = Readonly<Record<string, Field>>;

/** A fixed layout. Ports can be connected only if name and fields are the same. */
export interface DataType<Name extends string = string, F extends Fields = Fields> {
  readonly name: Name;
  readonly fields: F;
  /** @internal It is a ROS message, whose fields have an order. `text` is its own definition, where that is known. */
  readonly ros?: { readonly text?: string };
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
      : E extends 'bool'
        ? boolean
        : E extends readonly ['string', number]
          ? string
          : never;
type ArrayOf<E> = E extends NumberKind
  ? (typeof ARRAYS)[E]['prototype']
  : E extends DataType
    ? readonly ItemOf<E>[]
    : Items<ItemOf<E>>;

/** An array of strings or booleans, in place. */
interface Items<Item> extends Iterable<Item> {
  readonly length: number;
  [index: number]: Item;
}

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
  ? 0 extends 1 & T['fields'][string]
    ? T['fields']
    : { readonly [key: string]: never }
  : { -readonly [Key in keyof T['fields']]: ValueOf<T['fields'][Key]> };

/** @throws `STM_ERROR_BAD_PARAMETER` for a field of an unknown kind, or an array, string or list without a length. */
export function dataType<const Name extends string, const F extends Fields>(name: Name, fields: F): DataType<Name, F> {
  for (const [key, field] of Object.entries(fields)) {
    if (!isField(field))
      throw badParameter(
        `field ${key} of data type ${name} must be one of ${Object.keys(ARRAYS).join(', ')} or bool, a data type, or ['string', bytes]; or [such a kind, length] or ['list', such a kind, capacity]`,
      );
  }
  return Object.freeze({ name, fields });
}

function isField(field: unknown): boolean {
  const isCount = (length: unknown): boolean => Number.isInteger(length) && Number(length) >= 1;
  const isElement = (kind: unknown): boolean =>
    Array.isArray(kind)
      ? kind[0] === 'string' && isCount(kind[1])
      : kind === 'bool' ||
        (typeof kind === 'string' ? Object.hasOwn(ARRAYS, kind) : (kind as DataType | null)?.fields instanceof Object);
  if (!Array.isArray(field) || field[0] === 'string') return isElement(field);
  const [kind, length] = field[0] === 'list' ? field.slice(1) : field;
  return isElement(kind) && isCount(length);
}

/** Begins the signature of a ROS message. */
export const ROS_MARK = 'ROS ';

export function signatureOf(type: DataType): string {
  const { name, fields, ros } = type;
  const all = Object.entries(fields).map(([key, field]) => `${key}: ${describeField(field)}`);
  return `${ros ? ROS_MARK : ''}${name} {${(ros ? all : all.sort()).join(', ')}}`;
}

/** The data type that a field is, or that its elements are. */
export function nestedTypeOf(field: Field): DataType | undefined {
  if (typeof field === 'string' || 'fields' in field) return typeof field === 'string' ? undefined : field;
  return field[0] === 'string' ? undefined : nestedTypeOf(field[0] === 'list' ? field[1] : field[0]);
}

function describeField(field: Field | 'string'): string {
  if (typeof field === 'string') return field;
  if ('fields' in field) return signatureOf(field);
  return field[0] === 'list'
    ? `${describeField(field[1])}[up to ${field[2]}]`
    : `${describeField(field[0])}[${field[1]}]`;
}
