// Frame path: the arrays and lists of port data. Only `items` and iterating allocate.
import { inspect } from 'node:util';
import { badParameter } from '../base/errors.js';
import { copyData } from './copy-data.js';
import type { List } from './data-type.js';

/** A typed array, an array of nested values, or what `itemsIn` makes. */
export type Storage = { readonly length: number; [index: number]: unknown };

function put(storage: Storage, index: number, item: unknown): void {
  if (Array.isArray(storage)) copyData(storage[index], item as object);
  else storage[index] = item;
}

/** An array of strings or booleans, each of which is the one field of a value. */
export function itemsIn(length: number, holderOf: (index: number) => { element: unknown }): Storage {
  const items = {};
  for (let i = 0; i < length; i++) {
    const holder = holderOf(i);
    Object.defineProperty(items, i, {
      enumerable: true,
      get: () => holder.element,
      set: (item) => void Reflect.set(holder, 'element', item),
    });
  }
  const all = { value: () => Array.from(items as Storage) };
  const hidden = {
    length: { value: length },
    [Symbol.iterator]: { value: Array.prototype.values },
    toJSON: all,
    [inspect.custom]: all,
  };
  return Object.preventExtensions(Object.defineProperties(items, hidden)) as Storage;
}

export function assignArray(target: Storage, source: Storage | undefined, what: string): void {
  if (source?.length !== target.length)
    throw badParameter(`${what} has ${target.length} elements, and was given ${source?.length ?? 'no array'}`);
  if (!ArrayBuffer.isView(target)) for (let i = 0; i < target.length; i++) put(target, i, source[i]);
  else (target as unknown as Uint8Array).set(source as Uint8Array);
}

export function assignList(target: PlacedList, source: PlacedList | Storage): void {
  const items = source instanceof PlacedList ? source.storage : source;
  target.length = source?.length;
  for (let i = 0; i < source.length; i++) put(target.storage, i, items[i]);
}

/** The one property that comparing and cloning see, so that what lies beyond the length does not count. */
const ITEMS = {
  enumerable: true,
  get(this: PlacedList): unknown[] {
    return [...this];
  },
};

export class PlacedList implements List<unknown, Storage> {
  declare readonly items: unknown[];
  readonly #header: Uint32Array;
  readonly #storage: Storage;
  readonly #what: string;

  constructor(header: Uint32Array, storage: Storage, what: string) {
    this.#header = header;
    this.#storage = storage;
    this.#what = what;
    Object.preventExtensions(Object.defineProperty(this, 'items', ITEMS));
  }

  get storage(): Storage {
    return this.#storage;
  }

  get length(): number {
    return Math.min(this.#header[0], this.#storage.length);
  }

  set length(length: number) {
    if (!Number.isInteger(length) || length < 0 || length > this.#storage.length)
      throw badParameter(`${this.#what} holds up to ${this.#storage.length} elements, not ${length}`);
    this.#header[0] = length;
  }

  push(item: unknown): void {
    put(this.#storage, this.length++, item);
  }

  *[Symbol.iterator](): Generator<unknown> {
    for (let i = 0; i < this.length; i++) yield this.#storage[i];
  }

  toJSON(): unknown {
    return toJsonValue(this.items);
  }

  [inspect.custom](): unknown[] {
    return this.items;
  }
}

/** JSON has no typed arrays, and no number that holds every 64-bit integer. */
export function toJsonValue(value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  return Array.isArray(value) || ArrayBuffer.isView(value) ? Array.from(value as unknown[], toJsonValue) : value;
}
