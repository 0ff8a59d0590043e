// Where each field of a data type lies, and the objects through which a value is read and written in place.
import { inspect } from 'node:util';
import { entry, largest } from '../base/collections.js';
import {
  type Accessor,
  LENGTH_BYTES,
  Memory,
  type Place,
  partAccessor,
  place,
  SCALARS,
  stringAccessor,
  view,
} from './accessors.js';
import { copyData } from './copy-data.js';
import { ARRAYS, type DataType, type Element, type Field, signatureOf } from './data-type.js';
import { assignArray, assignList, itemsIn, PlacedList, type Storage, toJsonValue } from './lists.js';

const CACHE_LINE = 64;

export interface Size {
  bytes: number;
  alignment: number;
}

const roundUp = (bytes: number, step: number): number => Math.ceil(bytes / step) * step;

/** Not enumerable, so that a value compares and spreads like a plain object. */
const DISPLAY: PropertyDescriptorMap = {
  [inspect.custom]: {
    value(this: object) {
      return { ...this };
    },
  },
  toJSON: {
    value(this: object) {
      return Object.fromEntries(Object.entries(this).map(([key, value]) => [key, toJsonValue(value)]));
    },
  },
};

export class Layout implements Size {
  private static readonly known = new Map<string, Layout>();
  readonly bytes: number;
  readonly alignment: number;
  /** What a whole value takes, as in a slot of an output. */
  readonly slotBytes: number;
  /** Of each field, in the order in which they lie. */
  readonly offsets = new Map<string, number>();
  private readonly properties: PropertyDescriptorMap;
  private readonly parts: ((memory: Memory, base: number) => object)[] = [];
  /** Makes plain objects with a hidden class of their own. V8 makes a dictionary of objects that differ only in accessors. */
  private readonly Value = Object.assign(function Value() {}, {
    prototype: Object.prototype,
  }) as unknown as new () => object;

  /** One for each signature, so that all values of a type have one shape. */
  static of(type: DataType): Layout {
    return entry(Layout.known, signatureOf(type), () => new Layout(type));
  }

  private constructor({ name, fields }: DataType) {
    const { offsets } = this;
    let end = 0;
    // By name, so that the order in which fields are written does not matter.
    for (const key of Object.keys(fields).sort()) {
      const { bytes, alignment } = sizeOf(fields[key]);
      offsets.set(key, roundUp(end, alignment));
      end = roundUp(end, alignment) + bytes;
    }
    this.alignment = largest(
      Object.values(fields).map((field) => sizeOf(field).alignment),
      1,
    );
    this.bytes = roundUp(end, this.alignment);
    this.slotBytes = slotBytesFor(end);
    const accessors = Object.entries(fields).map(([key, field]) => [
      key,
      { ...this.accessorOf(field, offsets.get(key) ?? 0, `field ${key} of ${name}`), enumerable: true },
    ]);
    this.properties = { ...DISPLAY, ...Object.fromEntries(accessors) };
  }

  valueAt(buffer: ArrayBuffer, offset: number): object {
    return this.valueIn(new Memory(buffer, offset, this.slotBytes), 0);
  }

  valueIn(memory: Memory, base: number): object {
    const { buffer, offset, bytes, signed, unsigned } = memory;
    const parts = this.parts.map((make) => make(memory, base));
    const own: Place = { bytes, signed, unsigned, base, parts, own: undefined, layout: this };
    const value = Object.defineProperties(new this.Value(), {
      [view]: { value: new DataView(buffer, offset + base, this.bytes) },
      [place]: { value: own },
    });
    // A misspelt field then throws, and is not lost in silence.
    return Object.preventExtensions(Object.defineProperties(value, this.properties));
  }

  private accessorOf(field: Field, at: number, what: string): Accessor {
    if (typeof field === 'string') return SCALARS[field](at, view);
    const part = <T extends object>(
      make: (memory: Memory, from: number) => T,
      assign: (part: T, value: never) => void,
    ): Accessor => partAccessor(this.parts.push((memory, base) => make(memory, base + at)) - 1, assign);
    if ('fields' in field) {
      const nested = Layout.of(field);
      return part((memory, from) => nested.valueIn(memory, from), copyData);
    }
    if (field[0] === 'string') return stringAccessor(at, field[1], what);
    if (field[0] !== 'list')
      return part(storageOf(field[0], field[1]), (array, value) => assignArray(array, value, what));
    const [storageIn, headerBytes] = [storageOf(field[1], field[2]), sizeOf(field).alignment];
    return part(
      (memory, from) =>
        new PlacedList(
          new Uint32Array(memory.buffer, memory.offset + from, 1),
          storageIn(memory, from + headerBytes),
          what,
        ),
      assignList,
    );
  }
}

export function slotBytesFor(bytes: number): number {
  return roundUp(bytes, CACHE_LINE);
}

/** From one element of an array to the next. */
export function strideOf(element: Element): number {
  const { bytes, alignment } = sizeOf(element);
  return roundUp(bytes, alignment);
}

export function sizeOf(field: Field): Size {
  if (typeof field === 'string') {
    const bytes = field === 'bool' ? 1 : ARRAYS[field].BYTES_PER_ELEMENT;
    return { bytes, alignment: bytes };
  }
  if ('fields' in field) return Layout.of(field);
  if (field[0] === 'string') return { bytes: LENGTH_BYTES + field[1], alignment: LENGTH_BYTES };
  if (field[0] !== 'list') return { bytes: strideOf(field[0]) * field[1], alignment: sizeOf(field[0]).alignment };
  const { bytes, alignment } = sizeOf([field[1], field[2]]);
  const header = Math.max(alignment, LENGTH_BYTES);
  return { bytes: header + bytes, alignment: header };
}

function storageOf(element: Element, length: number): (memory: Memory, from: number) => Storage {
  if (element === 'bool' || Array.isArray(element)) {
    const [item, stride] = [Layout.of({ name: 'an array', fields: { element } }), strideOf(element)];
    return (memory, from) => itemsIn(length, (i) => item.valueIn(memory, from + i * stride) as { element: unknown });
  }
  if (typeof element === 'string')
    return ({ buffer, offset }, from) => new ARRAYS[element](buffer, offset + from, length);
  const layout = Layout.of(element as DataType);
  return (memory, from) =>
    Object.freeze(Array.from({ length }, (_, i) => layout.valueIn(memory, from + i * layout.bytes)));
}
