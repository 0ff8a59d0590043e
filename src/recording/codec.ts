// Values and frames to CDR and back.
import { parse } from '@foxglove/rosmsg';
import { MessageReader, MessageWriter } from '@foxglove/rosmsg2-serialization';
import type { DataType, Field } from '../data/data-type.js';
import type { PlacedList } from '../data/lists.js';
import {
  FAULT_SCHEMA,
  type FaultRecord,
  FRAME_SCHEMA,
  type FrameRecord,
  PARAMETER_SCHEMA,
  type ParameterRecord,
} from './format.js';
import { RosSchemas, rosFields } from './ros-schema.js';

type Fields = Record<string, unknown>;

class Cdr<Message> {
  private readonly writer: MessageWriter;
  private readonly reader: MessageReader<Message>;
  private room = new ArrayBuffer(256);

  constructor(schema: string) {
    const definitions = parse(schema, { ros2: true });
    this.writer = new MessageWriter(definitions);
    this.reader = new MessageReader(definitions);
  }

  /** Good until the next call. */
  write(message: Message): Uint8Array {
    const bytes = this.writer.calculateByteSize(message);
    if (bytes > this.room.byteLength) this.room = new ArrayBuffer(2 ** Math.ceil(Math.log2(bytes)));
    // Whatever its declaration says, the version that is pinned needs an ArrayBuffer.
    return this.writer.writeMessage(message, this.room as unknown as Uint8Array);
  }

  read(bytes: Uint8Array): Message {
    return this.reader.readMessage(bytes);
  }
}

/** Turns a field of port data into that of a message, and back into what can be assigned to the field. */
interface Conversion {
  out(value: never): unknown;
  in(value: never): unknown;
}

const UNCHANGED: Conversion = { out: (value) => value, in: (value) => value };

/** The library's writer cuts a string that is not ASCII short, so it is given bytes. */
const bytesOfText = (text: string): Uint8Array => Buffer.from(`${text}\0`);
const textOfBytes = (bytes: Uint8Array): string => Buffer.from(bytes).toString('utf8', 0, bytes.length - 1);
const STRING: Conversion = { out: bytesOfText, in: textOfBytes };
const WRAPPED_STRING: Conversion = {
  out: (text: string) => ({ text: bytesOfText(text) }),
  in: ({ text }: { text: Uint8Array }) => textOfBytes(text),
};

function conversionOf(field: Field): Conversion {
  if (typeof field === 'string') return UNCHANGED;
  if ('fields' in field) {
    const fields = rosFields(field).map((each) => ({ ...each, conversion: conversionOf(each.field) }));
    return {
      out(value: Fields) {
        const message: Fields = {};
        for (const { key, name, conversion } of fields) message[name] = conversion.out(value[key] as never);
        return message;
      },
      in(message: Fields) {
        const value: Fields = {};
        for (const { key, name, conversion } of fields) value[key] = conversion.in(message[name] as never);
        return value;
      },
    };
  }
  if (field[0] === 'string') return STRING;
  const element = field[0] === 'list' ? field[1] : field[0];
  if (typeof element === 'string' && element !== 'bool')
    return field[0] === 'list'
      ? { ...UNCHANGED, out: (list: PlacedList) => (list.storage as Uint8Array).subarray(0, list.length) }
      : UNCHANGED;
  // A schema has no list of lists of bytes, so each string is in a message of its own.
  const each = Array.isArray(element) ? WRAPPED_STRING : conversionOf(element);
  return {
    out: (items: Iterable<never>) => Array.from(items, each.out),
    in: (items: never[]) => Array.from(items, each.in),
  };
}

export class ValueCodec {
  private readonly cdr: Cdr<unknown>;
  private readonly conversion: Conversion;

  constructor(type: DataType) {
    this.cdr = new Cdr(new RosSchemas().forCodec(type));
    this.conversion = conversionOf(type);
  }

  /** Good until the next call. Equal values give equal bytes, whatever lies beyond a list's or a string's length. */
  encode(data: object): Uint8Array {
    return this.cdr.write(this.conversion.out(data as never));
  }

  /** As a plain object, which can be copied into port data. */
  decode(bytes: Uint8Array): object {
    return this.conversion.in(this.cdr.read(bytes) as never) as object;
  }
}

interface FrameMessage {
  iteration: bigint | number;
  release_ns: bigint | number;
  takes: { input: number; sequence: number; is_fresh: boolean; age_ns: bigint | number; misses: number }[];
  since_release_ns: ArrayLike<bigint>;
  finished: boolean;
  passes: number;
  sent: ArrayLike<number>;
}

export class FrameCodec {
  private readonly cdr = new Cdr<FrameMessage>(FRAME_SCHEMA.text);

  encode({ iteration, releaseNs, takes, clockReadingsNs, finished, passes, sent }: FrameRecord): Uint8Array {
    return this.cdr.write({
      iteration,
      release_ns: releaseNs,
      takes: takes.map(({ input, sequence, isFresh, ageNs, misses }) => ({
        input,
        sequence,
        is_fresh: isFresh,
        age_ns: ageNs,
        misses,
      })),
      since_release_ns: clockReadingsNs.map(BigInt),
      finished,
      passes,
      sent,
    });
  }

  /** `count` is the message's sequence. */
  decode(bytes: Uint8Array, count: number): FrameRecord {
    const { iteration, release_ns, takes, since_release_ns, finished, passes, sent } = this.cdr.read(bytes);
    return {
      count,
      iteration: Number(iteration),
      releaseNs: Number(release_ns),
      takes: takes.map(({ input, sequence, is_fresh, age_ns, misses }) => ({
        input,
        sequence,
        isFresh: is_fresh,
        ageNs: Number(age_ns),
        misses,
      })),
      clockReadingsNs: Array.from(since_release_ns, Number),
      finished,
      passes,
      sent: Array.from(sent),
    };
  }
}

export class FaultCodec {
  private readonly cdr = new Cdr<FaultRecord>(FAULT_SCHEMA.text);

  encode(fault: FaultRecord): Uint8Array {
    return this.cdr.write(fault);
  }

  decode(bytes: Uint8Array): FaultRecord {
    return this.cdr.read(bytes);
  }
}

export class ParameterCodec {
  private readonly cdr = new Cdr<{ frame: number; name: Uint8Array; value: Uint8Array }>(
    PARAMETER_SCHEMA.text.replaceAll('string', 'uint8[]'),
  );

  encode({ frame, name, value }: ParameterRecord): Uint8Array {
    return this.cdr.write({ frame, name: bytesOfText(name), value: bytesOfText(JSON.stringify(value)) });
  }

  decode(bytes: Uint8Array): ParameterRecord {
    const { frame, name, value } = this.cdr.read(bytes);
    return { frame, name: textOfBytes(name), value: JSON.parse(textOfBytes(value)) };
  }
}
