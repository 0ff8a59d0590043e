// Reads a recording, as it was written or as another tool has copied it.
import type { McapTypes } from '@mcap/core';
import { entry } from '../../base/collections.js';
import { InputError, messageOf } from '../../base/errors.js';
import { FrameCodec, ParameterCodec } from '../codec.js';
import {
  DATA_TYPE_KEY,
  END_METADATA,
  framesTopicOf,
  type ParameterRecord,
  parametersTopicOf,
  RECORDING_FORMAT,
  SCHEDULE_ATTACHMENT,
  START_METADATA,
  type Start,
  startShape,
} from '../format.js';
import { McapReader } from '../mcap/reader.js';
import type { McapMessage } from '../mcap/records.js';
import { SeekableFile } from '../mcap/seekable-file.js';
import { SequenceSet } from './sequence-set.js';

export class RecordingReader {
  schedule = '';
  /** By topic; that of a channel which is no output is empty. */
  readonly dataTypes = new Map<string, string>();
  dropped = 0;
  private metadata?: Map<string, string>;
  /** By the topic of an instance's frames, and the input's place. */
  private readonly taken = new Map<string, SequenceSet[]>();
  /** By topic. */
  private readonly creations = new Map<string, McapMessage[]>();
  private readonly parameters = new ParameterCodec();
  private readonly frames = new FrameCodec();
  private readonly mcap: McapReader;

  static async open(file: string): Promise<RecordingReader> {
    return new RecordingReader(file, await SeekableFile.open(file));
  }

  private constructor(
    readonly file: string,
    private readonly source: SeekableFile,
  ) {
    this.mcap = new McapReader(source);
  }

  get isCut(): boolean {
    return this.mcap.isCut && !this.mcap.damage;
  }

  /** Goes through the whole file for all but the messages. */
  async readStart(): Promise<Start> {
    await this.mcap.scan({
      onRecord: (record) => this.note(record),
      onMessage: (message) =>
        message.topic.startsWith(parametersTopicOf('')) ? this.noteCreation(message) : this.noteTakes(message),
    });
    const { file, metadata } = this;
    if (this.mcap.damage && !(metadata && this.schedule)) throw this.mcap.damage;
    const lacking = (what: string): InputError =>
      new InputError(
        `${file}: is MCAP, but has no ${what} (record with stm run --record; a tool that copies a recording must keep its metadata and attachments)`,
      );
    if (!metadata) throw lacking(`metadata ${START_METADATA}`);
    const format = metadata.get('format');
    if (format !== String(RECORDING_FORMAT))
      throw new InputError(
        `${file}: is a recording of format ${format}, and this release reads format ${RECORDING_FORMAT} (upgrade stm-runtime)`,
      );
    if (!this.schedule) throw lacking(`attachment ${SCHEDULE_ATTACHMENT}`);
    try {
      return startShape.parse(
        Object.fromEntries(
          [...metadata].flatMap(([key, text]) => (key in startShape.shape ? [[key, JSON.parse(text)]] : [])),
        ),
      );
    } catch {
      throw new InputError(`${file}: its metadata ${START_METADATA} is damaged`);
    }
  }

  /** The values that an input takes anywhere in the recording. */
  takenBy(instance: string, input: number): SequenceSet {
    return this.taken.get(framesTopicOf(instance))?.[input] ?? new SequenceSet();
  }

  /** The live parameters with which an instance was first created. */
  firstParametersOf(instance: string): ParameterRecord[] {
    const messages = (this.creations.get(parametersTopicOf(instance)) ?? []).toSorted(
      (a, b) => b.sequence - a.sequence,
    );
    return [...new Map(messages.map((each) => this.parameterOf(each)).map((each) => [each.name, each])).values()];
  }

  parameterOf(message: McapMessage): ParameterRecord {
    return this.decoded(message, () => this.parameters.decode(message.data));
  }

  /** In batches. The messages of one time come together. */
  messagesByTime(): AsyncGenerator<McapMessage[][]> {
    return this.mcap.messagesByTime();
  }

  refusal(topic: string, problem: string): InputError {
    return new InputError(`${this.file}: channel ${topic} ${problem}`);
  }

  decoded<T>({ topic, sequence }: Pick<McapMessage, 'topic' | 'sequence'>, decode: () => T): T {
    try {
      return decode();
    } catch (error) {
      throw this.refusal(topic, `has a damaged message, number ${sequence}: ${messageOf(error)}`);
    }
  }

  close(): Promise<void> {
    return this.source.close();
  }

  private note(record: McapTypes.TypedMcapRecord): void {
    if (record.type === 'Channel') {
      this.dataTypes.set(record.topic, record.metadata.get(DATA_TYPE_KEY) ?? '');
    } else if (record.type === 'Attachment' && record.name === SCHEDULE_ATTACHMENT) {
      this.schedule = Buffer.from(record.data).toString();
    } else if (record.type === 'Metadata') {
      if (record.name === START_METADATA) this.metadata = record.metadata;
      if (record.name === END_METADATA) this.dropped = Number(record.metadata.get('dropped'));
    }
  }

  private noteCreation(message: McapMessage): void {
    try {
      if (this.parameterOf(message).frame === 0)
        entry(this.creations, message.topic, () => []).push({ ...message, data: Buffer.from(message.data) });
    } catch {
      // The replay says so when it comes to this message.
    }
  }

  private noteTakes({ topic, data, sequence }: McapMessage): void {
    if (!topic.startsWith(framesTopicOf(''))) return;
    const inputs = entry(this.taken, topic, () => []);
    try {
      for (const take of this.frames.decode(data, sequence).takes) {
        inputs[take.input] ??= new SequenceSet();
        inputs[take.input].add(take.sequence);
      }
    } catch {
      // The replay says so when it comes to this frame.
    }
  }
}
