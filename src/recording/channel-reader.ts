// Reads the channels of a recording, or of any MCAP file with ROS 2 messages, by what the file itself says of them.
import { parse } from '@foxglove/rosmsg';
import { MessageReader } from '@foxglove/rosmsg2-serialization';
import type { McapTypes } from '@mcap/core';
import { InputError, messageOf } from '../base/errors.js';
import { ValueCodec } from './codec.js';
import { DATA_TYPE_KEY, START_METADATA, startShape } from './format.js';
import { McapReader } from './mcap/reader.js';
import type { McapMessage } from './mcap/records.js';
import { SeekableFile } from './mcap/seekable-file.js';
import { parseSignature } from './replay/recorded-type.js';
import { type Shape, shapeOf, shapeOfMessage } from './shape.js';

export interface RecordedChannel {
  topic: string;
  /** The signature of an output's data type, or else the schema's name. */
  type: string;
  schemaName: string;
  isOutput: boolean;
  messages: number;
  firstTime: bigint;
  lastTime: bigint;
}

export interface Decoder {
  shape: Shape;
  decode(message: McapMessage): object;
}

export class ChannelReader {
  readonly channels = new Map<string, RecordedChannel>();
  /** For each connected input of a recorded application, the output that it took from. */
  readonly writers = new Map<string, string>();
  private readonly parts: { source: SeekableFile; mcap: McapReader; firstTime?: bigint }[] = [];
  private readonly schemas = new Map<number, McapTypes.Schema>();
  private readonly described = new Map<string, McapTypes.Channel & { schema?: McapTypes.Schema }>();

  /** Goes through each of its files once. They follow each other in time. `file` names the whole. */
  static async open(file: string, paths: readonly string[]): Promise<ChannelReader> {
    const reader = new ChannelReader(file);
    try {
      for (const path of paths) await reader.scan(await SeekableFile.open(path));
    } catch (error) {
      await reader.close();
      throw error;
    }
    return reader;
  }

  private constructor(readonly file: string) {}

  /** Why a part of it cannot be read. */
  get damage(): InputError | undefined {
    return this.parts.find(({ mcap }) => mcap.damage)?.mcap.damage;
  }

  get warnings(): string[] {
    return this.parts.flatMap(({ source, mcap }) =>
      mcap.isCut && !mcap.damage ? `${source.name}: was cut short, and is read up to its last whole chunk` : [],
    );
  }

  /** In batches, by their times. */
  async *messages(topics: ReadonlySet<string>): AsyncGenerator<McapMessage[]> {
    const parts = this.parts.toSorted((a, b) => Number((a.firstTime ?? 0n) - (b.firstTime ?? 0n)));
    for (const { mcap } of parts) for await (const groups of mcap.messagesByTime(topics)) yield groups.flat();
  }

  decoderOf(topic: string): Decoder {
    const refusal = (problem: string): InputError => new InputError(`${this.file}: channel ${topic} ${problem}`);
    let decoder: { shape: Shape; decode(bytes: Uint8Array): object };
    try {
      decoder = this.describe(topic);
    } catch (error) {
      throw refusal(`cannot be read: ${messageOf(error).split('\n')[0]}`);
    }
    return {
      shape: decoder.shape,
      decode({ data, sequence }) {
        try {
          return decoder.decode(data);
        } catch (error) {
          throw refusal(`has a damaged message, number ${sequence}: ${messageOf(error)}`);
        }
      },
    };
  }

  async close(): Promise<void> {
    await Promise.all(this.parts.map(({ source }) => source.close()));
  }

  private async scan(source: SeekableFile): Promise<void> {
    const part: (typeof this.parts)[number] = { source, mcap: new McapReader(source) };
    this.parts.push(part);
    await part.mcap.scan({
      onRecord: (record) => this.note(record),
      onMessage: (message) => {
        part.firstTime ??= message.time;
        this.count(message);
      },
    });
  }

  private describe(topic: string): { shape: Shape; decode(bytes: Uint8Array): object } {
    const { metadata, messageEncoding, schema } = this.described.get(topic) ?? {};
    const type = parseSignature(metadata?.get(DATA_TYPE_KEY) ?? '');
    if (type) {
      const codec = new ValueCodec(type);
      return { shape: shapeOf(type), decode: (bytes) => codec.decode(bytes) };
    }
    if (messageEncoding !== 'cdr' || schema?.encoding !== 'ros2msg' || schema.data.length === 0)
      throw new Error('it is not CDR with a ros2msg schema');
    const definitions = parse(Buffer.from(schema.data).toString(), { ros2: true });
    const reader = new MessageReader<object>(definitions);
    return { shape: shapeOfMessage(definitions), decode: (bytes) => reader.readMessage(bytes) };
  }

  private note(record: McapTypes.TypedMcapRecord): void {
    if (record.type === 'Schema') this.schemas.set(record.id, record);
    if (record.type === 'Metadata' && record.name === START_METADATA)
      this.noteWriters(record.metadata.get('instances'));
    if (record.type !== 'Channel' || this.channels.has(record.topic)) return;
    const { topic, metadata, schemaId } = record;
    const schema = this.schemas.get(schemaId);
    const [schemaName, type] = [schema?.name ?? '', metadata.get(DATA_TYPE_KEY) ?? schema?.name ?? ''];
    this.described.set(topic, { ...record, schema });
    this.channels.set(topic, {
      topic,
      type,
      schemaName,
      isOutput: metadata.has(DATA_TYPE_KEY),
      messages: 0,
      firstTime: 0n,
      lastTime: 0n,
    });
  }

  private noteWriters(json = '[]'): void {
    for (const { name, inputs } of startShape.shape.instances.parse(JSON.parse(json)))
      for (const { name: input, from } of inputs) if (from) this.writers.set(`${name}.${input}`, from);
  }

  private count({ topic, time }: McapMessage): void {
    const channel = this.channels.get(topic);
    if (!channel) return;
    if (channel.messages++ === 0 || time < channel.firstTime) channel.firstTime = time;
    if (time > channel.lastTime) channel.lastTime = time;
  }
}
