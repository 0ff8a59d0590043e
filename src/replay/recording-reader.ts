// Reads a recording from its start, in bounded memory. It needs no index, so one that was cut reads as far as it goes.
import { createReadStream } from 'node:fs';
import { MCAP_MAGIC, McapStreamReader, type McapTypes } from '@mcap/core';
import { causeOf, InputError, messageOf } from '../base/errors.js';
import {
  DATA_TYPE_KEY,
  END_METADATA,
  RECORDING_FORMAT,
  SCHEDULE_ATTACHMENT,
  START_METADATA,
  type Start,
  startShape,
} from './format.js';

const BLOCK_BYTES = 1024 * 1024;

export interface RecordedMessage {
  topic: string;
  sequence: number;
  time: bigint;
  data: Uint8Array;
}

export class RecordingReader {
  schedule = '';
  /** By topic; that of a channel which is no output is empty. */
  readonly dataTypes = new Map<string, string>();
  /** Known once all has been read. */
  isCut = false;
  dropped = 0;
  private metadata?: Map<string, string>;
  private readonly topics = new Map<number, string>();
  private readonly parser = new McapStreamReader();
  private readonly blocks: AsyncIterator<Buffer>;
  private bytesRead = 0;
  private waiting?: RecordedMessage;

  constructor(readonly file: string) {
    this.blocks = createReadStream(file, { highWaterMark: BLOCK_BYTES })[Symbol.asyncIterator]();
  }

  /** Reads all that comes before the first message. */
  async readStart(): Promise<Start> {
    this.waiting = await this.next();
    const { file, metadata } = this;
    if (!metadata)
      throw new InputError(
        `${file}: is MCAP, but has no metadata ${START_METADATA} before its first message (record with stm run --record)`,
      );
    const format = metadata.get('format');
    if (format !== String(RECORDING_FORMAT))
      throw new InputError(
        `${file}: is a recording of format ${format}, and this release reads format ${RECORDING_FORMAT} (upgrade stm-runtime)`,
      );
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

  /** Undefined at the end. */
  async next(): Promise<RecordedMessage | undefined> {
    const { waiting } = this;
    this.waiting = undefined;
    if (waiting) return waiting;
    for (;;) {
      const record = this.parse();
      if (record?.type === 'Message')
        return {
          topic: this.topics.get(record.channelId) ?? '',
          sequence: record.sequence,
          time: record.logTime,
          data: record.data,
        };
      if (record) this.note(record);
      else if (this.parser.done() || !(await this.readBlock())) return undefined;
    }
  }

  async close(): Promise<void> {
    await this.blocks.return?.();
  }

  private parse(): McapTypes.TypedMcapRecord | undefined {
    try {
      return this.parser.nextRecord();
    } catch (error) {
      const cause = messageOf(error).replace(/ \[.*\]$/, '');
      const problem = /compression/.test(cause) ? 'is compressed, which replay cannot read' : 'is damaged';
      throw new InputError(
        `${this.file}: ${problem}, near byte ${this.bytesRead - this.parser.bytesRemaining()}: ${cause}`,
      );
    }
  }

  private note(record: McapTypes.TypedMcapRecord): void {
    if (record.type === 'Channel') {
      this.topics.set(record.id, record.topic);
      this.dataTypes.set(record.topic, record.metadata.get(DATA_TYPE_KEY) ?? '');
    } else if (record.type === 'Attachment' && record.name === SCHEDULE_ATTACHMENT) {
      this.schedule = Buffer.from(record.data).toString();
    } else if (record.type === 'Metadata') {
      if (record.name === START_METADATA) this.metadata = record.metadata;
      if (record.name === END_METADATA) this.dropped = Number(record.metadata.get('dropped'));
    }
  }

  private async readBlock(): Promise<boolean> {
    const { value, done } = await this.blocks.next().catch((error) => {
      throw new InputError(`${this.file}: cannot be read: ${causeOf(error)}`);
    });
    if (this.bytesRead === 0 && (done || !MCAP_MAGIC.every((byte, i) => value[i] === byte)))
      throw new InputError(`${this.file}: is no MCAP file (record one with stm run app.ts --record FILE)`);
    this.isCut = done === true;
    if (done) return false;
    this.bytesRead += value.length;
    this.parser.append(value);
    return true;
  }
}
