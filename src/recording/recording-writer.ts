// An application's values and frames, as the channels of an MCAP file.
import type { McapTypes } from '@mcap/core';
import { entry } from '../base/collections.js';
import { signatureOf } from '../data/data-type.js';
import type { Summary } from '../trace/summary.js';
import { FaultCodec, FrameCodec, ParameterCodec } from './codec.js';
import {
  type Contents,
  DATA_TYPE_KEY,
  END_METADATA,
  FAULT_SCHEMA,
  type FaultRecord,
  FRAME_SCHEMA,
  type FrameRecord,
  faultsTopicOf,
  framesTopicOf,
  PARAMETER_SCHEMA,
  type ParameterRecord,
  parametersTopicOf,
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
  /** By topic, those that are added with their first message. */
  private readonly lateChannels = new Map<string, { id: number; messages: number }>();
  private readonly parameters = new ParameterCodec();
  private readonly faults = new FaultCodec();
  private readonly schemas = new Map<string, McapTypes.Schema>();
  private readonly channels: McapTypes.Channel[] = [];

  constructor(path: string, contents: Contents, onLoss: (cause: string) => void) {
    const { schedule, types, liveParameters: _, ...start } = contents;
    const names = new RosSchemas();
    for (const [id, type] of types)
      this.outputChannels.set(
        id,
        this.newChannel(topicOf(id), names.of(type), [[DATA_TYPE_KEY, signatureOf(type)]]).id,
      );
    for (const { name } of start.instances)
      this.frameChannels.set(name, this.newChannel(framesTopicOf(name), FRAME_SCHEMA, []).id);
    const metadata = metadataOf(START_METADATA, { format: RECORDING_FORMAT, ...start });
    const attachment = {
      name: SCHEDULE_ATTACHMENT,
      mediaType: 'text/plain',
      logTime: 0n,
      createTime: 0n,
      data: Buffer.from(schedule),
    };
    this.file = new McapWriter(
      path,
      { schemas: [...this.schemas.values()], channels: [...this.channels], metadata, attachment },
      onLoss,
    );
  }

  /** An output that is not recorded is passed over. */
  addValue(portId: string, sequence: number, cdr: Uint8Array, time: bigint): void {
    this.add(this.outputChannels.get(portId), sequence, cdr, time);
  }

  /** After its own values, and after the frames that sent what it took. */
  addFrame(instance: string, frame: FrameRecord, time: bigint): void {
    this.add(this.frameChannels.get(instance), frame.count, this.frames.encode(frame), time);
  }

  addFault(instance: string, fault: FaultRecord, time: bigint): void {
    this.addLate(faultsTopicOf(instance), FAULT_SCHEMA, this.faults.encode(fault), time);
  }

  /** Before the frame that it is for. */
  addParameter(instance: string, record: ParameterRecord, time: bigint): void {
    this.addLate(parametersTopicOf(instance), PARAMETER_SCHEMA, this.parameters.encode(record), time);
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

  private addLate(topic: string, schema: typeof FRAME_SCHEMA, data: Uint8Array, time: bigint): void {
    const channel = entry(this.lateChannels, topic, () => {
      const isFirst = !this.schemas.has(schema.name);
      const added = this.newChannel(topic, schema, []);
      this.file.addChannel(added, isFirst ? this.schemas.get(schema.name) : undefined);
      return { id: added.id, messages: 0 };
    });
    this.add(channel.id, ++channel.messages, data, time);
  }

  private newChannel(
    topic: string,
    { name, text }: typeof FRAME_SCHEMA,
    metadata: [string, string][],
  ): McapTypes.Channel {
    const { schemas, channels } = this;
    const { id: schemaId } = entry(schemas, name, () => ({
      id: schemas.size + 1,
      name,
      encoding: 'ros2msg',
      data: Buffer.from(text),
    }));
    const id = channels.length + 1;
    channels.push({ id, schemaId, topic, messageEncoding: 'cdr', metadata: new Map([...metadata, ANY_QOS]) });
    return channels[id - 1];
  }

  private add(channelId: number | undefined, sequence: number, data: Uint8Array, time: bigint): void {
    if (channelId !== undefined)
      this.file.add({ channelId, sequence: sequence >>> 0, logTime: time, publishTime: time, data });
  }
}

function metadataOf(name: string, values: object): McapTypes.Metadata {
  return { name, metadata: new Map(Object.entries(values).map(([key, value]) => [key, JSON.stringify(value)])) };
}
