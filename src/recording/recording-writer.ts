// An application's values and frames, as the channels of an MCAP file.
import type { McapTypes } from '@mcap/core';
import { entry } from '../base/collections.js';
import { signatureOf } from '../data/data-type.js';
import type { Summary } from '../trace/summary.js';
import { FrameCodec } from './codec.js';
import {
  type Contents,
  DATA_TYPE_KEY,
  END_METADATA,
  FRAME_SCHEMA,
  type FrameRecord,
  framesTopicOf,
  RECORDING_FORMAT,
  SCHEDULE_ATTACHMENT,
  START_METADATA,
  topicOf,
} from './format.js';
import { McapWriter } from './mcap/writer.js';
import { RosSchemas } from './ros-schema.js';

export type RecordingTotals = NonNullable<Summary['recording']>;

/** The `ros2` profile demands this of a channel. The value is YAML, and an empty list leaves ROS its default. */
const ANY_QOS: [string, string] = ['offered_qos_profiles', '[]'];

export class RecordingWriter {
  private readonly file: McapWriter;
  private readonly outputChannels = new Map<string, number>();
  private readonly frameChannels = new Map<string, number>();
  private readonly frames = new FrameCodec();

  constructor(path: string, contents: Contents, onLoss: (cause: string) => void) {
    const { schedule, types, ...start } = contents;
    const [names, schemas] = [new RosSchemas(), new Map<string, McapTypes.Schema>()];
    const channels: McapTypes.Channel[] = [];
    const addChannel = (topic: string, { name, text }: typeof FRAME_SCHEMA, metadata: [string, string][]): number => {
      const { id: schemaId } = entry(schemas, name, () => ({
        id: schemas.size + 1,
        name,
        encoding: 'ros2msg',
        data: Buffer.from(text),
      }));
      return channels.push({
        id: channels.length + 1,
        schemaId,
        topic,
        messageEncoding: 'cdr',
        metadata: new Map([...metadata, ANY_QOS]),
      });
    };
    for (const [id, type] of types)
      this.outputChannels.set(id, addChannel(topicOf(id), names.of(type), [[DATA_TYPE_KEY, signatureOf(type)]]));
    for (const { name } of start.instances)
      this.frameChannels.set(name, addChannel(framesTopicOf(name), FRAME_SCHEMA, []));
    const metadata = metadataOf(START_METADATA, { format: RECORDING_FORMAT, ...start });
    const attachment = {
      name: SCHEDULE_ATTACHMENT,
      mediaType: 'text/plain',
      logTime: 0n,
      createTime: 0n,
      data: Buffer.from(schedule),
    };
    this.file = new McapWriter(path, { schemas: [...schemas.values()], channels, metadata, attachment }, onLoss);
  }

  /** An output that is not recorded is passed over. */
  addValue(portId: string, sequence: number, cdr: Uint8Array, time: bigint): void {
    this.add(this.outputChannels.get(portId), sequence, cdr, time);
  }

  /** After its own values, and after the frames that sent what it took. */
  addFrame(instance: string, frame: FrameRecord, time: bigint): void {
    this.add(this.frameChannels.get(instance), frame.count, this.frames.encode(frame), time);
  }

  /** Makes what has been added safe from a SIGKILL. */
  flush(): void {
    this.file.endChunk();
  }

  /** Makes what has been flushed safe from a power cut. More may be added meanwhile. */
  sync(): Promise<void> {
    return this.file.sync();
  }

  /** `droppedBefore` never came here. */
  close(droppedBefore: number): RecordingTotals {
    const dropped = (): number => droppedBefore + this.file.dropped;
    this.file.close(() => metadataOf(END_METADATA, { dropped: dropped() }));
    return { messages: this.file.messages, dropped: dropped() };
  }

  private add(channelId: number | undefined, sequence: number, data: Uint8Array, time: bigint): void {
    if (channelId !== undefined)
      this.file.add({ channelId, sequence: sequence >>> 0, logTime: time, publishTime: time, data });
  }
}

function metadataOf(name: string, values: object): McapTypes.Metadata {
  return { name, metadata: new Map(Object.entries(values).map(([key, value]) => [key, JSON.stringify(value)])) };
}
