// Between port data and ROS's wire format, plain CDR, with no object in between. What comes from outside is checked against
// its length and the type's bounds before any of it is used, which the library for recordings does not do.
import { LENGTH_BYTES } from '../data/accessors.js';
import { memoryOf } from '../data/copy-data.js';
import type { DataType, Element, Field } from '../data/data-type.js';
import { Layout, sizeOf, strideOf } from '../data/layout.js';

/** The kind of encoding, and two bytes of options. Alignment counts from their end. */
const HEADER_BYTES = 4;
const ENCODING = { bigEndian: 0, littleEndian: 1 };

/** Why a message cannot be taken. */
export class BadMessage extends Error {}

/** A message, and how far it has been read or written. */
class Cursor {
  at = HEADER_BYTES;

  constructor(
    readonly bytes: Buffer,
    readonly isLittleEndian = true,
  ) {}

  /** Returns where `count` things of that size begin. */
  take(size: number, count: number, path: string): number {
    const first = count === 0 ? this.at : this.at + (-(this.at - HEADER_BYTES) & (size - 1));
    this.at = first + size * count;
    if (this.at > this.bytes.length) throw new BadMessage(`it is malformed: it ends inside ${path || 'itself'}`);
    return first;
  }

  readLength(path: string): number {
    const at = this.take(4, 1, path);
    return this.isLittleEndian ? this.bytes.readUInt32LE(at) : this.bytes.readUInt32BE(at);
  }

  /** Its padding is zero. */
  put(size: number, count: number): number {
    const [before, first] = [this.at, this.take(size, count, '')];
    for (let at = before; at < first; at++) this.bytes[at] = 0;
    return first;
  }
}

/** For `count` things of one kind, from `at` in a value's memory. Without `memory`, `read` only checks. */
interface Coder {
  read(message: Cursor, memory: Buffer | undefined, at: number, count: number): void;
  write(message: Cursor, memory: Buffer, at: number, count: number): void;
  /** The most that one takes in a message. */
  mostBytes: number;
}

function numbers(size: number, isBool: boolean, path: string): Coder {
  return {
    mostBytes: size,
    read(message, memory, at, count) {
      const from = message.take(size, count, path);
      if (!memory) return;
      message.bytes.copy(memory, at, from, message.at);
      if (isBool) for (let i = at; i < at + count; i++) memory[i] = memory[i] && 1;
      for (let i = 0; !message.isLittleEndian && size > 1 && i < count; i++)
        memory.subarray(at + i * size, at + (i + 1) * size).reverse();
    },
    write: (message, memory, at, count) =>
      void memory.copy(message.bytes, message.put(size, count), at, at + size * count),
  };
}

/** Of what is coded one by one. */
function repeated(stride: number, one: Coder): Coder {
  return {
    mostBytes: one.mostBytes,
    read(message, memory, at, count) {
      for (let i = 0; i < count; i++) one.read(message, memory, at + i * stride, 1);
    },
    write(message, memory, at, count) {
      for (let i = 0; i < count; i++) one.write(message, memory, at + i * stride, 1);
    },
  };
}

function text(capacity: number, path: string): Coder {
  return {
    mostBytes: 2 * LENGTH_BYTES + capacity,
    read(message, memory, at) {
      const size = message.readLength(path);
      const [from, length] = [message.take(1, size, path), Math.max(size - 1, 0)];
      if (size > 0 && message.bytes[from + length] !== 0) throw new BadMessage(`it is malformed: ${path} has no end`);
      if (length > capacity) throw new BadMessage(`'${path}' needs a bound of ${length} bytes, and has ${capacity}`);
      if (!memory) return;
      memory.writeUInt32LE(length, at);
      message.bytes.copy(memory, at + LENGTH_BYTES, from, from + length);
    },
    write(message, memory, at) {
      const length = Math.min(memory.readUInt32LE(at), capacity);
      message.bytes.writeUInt32LE(length + 1, message.put(4, 1));
      memory.copy(message.bytes, message.put(1, length + 1), at + LENGTH_BYTES, at + LENGTH_BYTES + length);
      message.bytes[message.at - 1] = 0;
    },
  };
}

function list(element: Coder, capacity: number, itemsAt: number, path: string): Coder {
  return {
    mostBytes: 2 * LENGTH_BYTES + 8 + capacity * element.mostBytes,
    read(message, memory, at) {
      const length = message.readLength(path);
      // Every element takes a byte, so this ends with the message, however long the list claims to be.
      if (length > capacity) element.read(message, undefined, 0, length);
      if (length > capacity) throw new BadMessage(`'${path}' needs a bound of ${length}, and has ${capacity}`);
      memory?.writeUInt32LE(length, at);
      element.read(message, memory, at + itemsAt, length);
    },
    write(message, memory, at) {
      const length = Math.min(memory.readUInt32LE(at), capacity);
      message.bytes.writeUInt32LE(length, message.put(4, 1));
      element.write(message, memory, at + itemsAt, length);
    },
  };
}

function struct(type: DataType, path: string): Coder {
  const { offsets } = Layout.of(type);
  const fields = Object.entries(type.fields).map(([key, field]) => ({
    offset: offsets.get(key) ?? 0,
    ...fieldOf(field, path === '' ? key : `${path}.${key}`),
  }));
  return {
    mostBytes: fields.reduce((bytes, { coder, count }) => bytes + 8 + count * coder.mostBytes, 1),
    read(message, memory, at) {
      // ROS gives a message without fields a byte.
      if (fields.length === 0) message.take(1, 1, path);
      for (const { coder, offset, count } of fields) coder.read(message, memory, at + offset, count);
    },
    write(message, memory, at) {
      if (fields.length === 0) message.bytes[message.put(1, 1)] = 0;
      for (const { coder, offset, count } of fields) coder.write(message, memory, at + offset, count);
    },
  };
}

function elementsOf(element: Element, path: string, inArray: boolean): Coder {
  if (typeof element === 'string') return numbers(sizeOf(element).bytes, element === 'bool', path);
  return repeated(
    strideOf(element),
    'fields' in element ? struct(element, path) : text(element[1], inArray ? `${path}[]` : path),
  );
}

function fieldOf(field: Field, path: string): { coder: Coder; count: number } {
  if (typeof field === 'string' || 'fields' in field || field[0] === 'string')
    return { coder: elementsOf(field as Element, path, false), count: 1 };
  if (field[0] !== 'list') return { coder: elementsOf(field[0], path, true), count: field[1] };
  return { coder: list(elementsOf(field[1], path, true), field[2], sizeOf(field).alignment, path), count: 1 };
}

const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

export class MessageCodec {
  private readonly coder: Coder;
  private room?: Buffer;

  constructor(type: DataType) {
    this.coder = struct(type, '');
  }

  /** Throws `BadMessage`, and then leaves `data` as it was. */
  decode(bytes: Uint8Array, data: object): void {
    if (bytes.length < HEADER_BYTES || bytes[0] !== 0 || bytes[1] > ENCODING.littleEndian)
      throw new BadMessage('it is malformed: it is not plain CDR');
    for (const memory of [undefined, bufferOf(memoryOf(data))])
      this.coder.read(new Cursor(bufferOf(bytes), bytes[1] === ENCODING.littleEndian), memory, 0, 1);
  }

  /** Good until the next call. */
  encode(data: object): Buffer {
    this.room ??= Buffer.alloc(HEADER_BYTES + this.coder.mostBytes);
    const message = new Cursor(this.room);
    this.room[1] = ENCODING.littleEndian;
    this.coder.write(message, bufferOf(memoryOf(data)), 0, 1);
    return this.room.subarray(0, message.at);
  }
}
