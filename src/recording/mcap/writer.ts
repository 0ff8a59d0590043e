// Writes an MCAP file from the library's records. Its own writer can neither end a chunk by time nor go on after a
// write has failed. The calls block, so a real run makes them on a thread of their own.
import { closeSync, fdatasyncSync, fstatSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { McapRecordBuilder, type McapTypes, Opcode } from '@mcap/core';
import { causeOf, InputError } from '../../base/errors.js';
import { holdsResult, syncFile } from '../../base/result-files.js';
import { McapChunk } from './chunk.js';

const CHUNK_BYTES = 1024 * 1024;
/** The footer's checksum covers all of the summary up to itself. */
const CHECKSUM_BYTES = 4;

export interface Preamble {
  schemas: McapTypes.Schema[];
  channels: McapTypes.Channel[];
  metadata: McapTypes.Metadata;
  attachment: McapTypes.Attachment;
}

export class McapWriter {
  /** Messages that the disk had no room for. */
  dropped = 0;
  private readonly fd: number;
  private readonly isSeekable: boolean;
  /** All that comes before the first chunk, while the file still holds an earlier run. */
  private start?: Uint8Array;
  private position = 0;
  private readonly records = new McapRecordBuilder();
  private readonly chunk = new McapChunk();
  /** Schemas and channels that must go before the next chunk. */
  private readonly additions = new McapRecordBuilder();
  private readonly indexes = {
    metadata: new McapRecordBuilder(),
    attachments: new McapRecordBuilder(),
    chunks: new McapRecordBuilder(),
  };
  private readonly statistics: McapTypes.Statistics;

  /** All that a reader needs comes before the first chunk, so that any chunk can be lost. */
  constructor(
    private readonly path: string,
    private readonly preamble: Preamble,
    private readonly onLoss: (cause: string) => void,
  ) {
    const { schemas, channels, metadata, attachment } = preamble;
    const { records } = this;
    this.statistics = {
      messageCount: 0n,
      schemaCount: schemas.length,
      channelCount: channels.length,
      attachmentCount: 1,
      metadataCount: 0,
      chunkCount: 0,
      messageStartTime: 0n,
      messageEndTime: 0n,
      channelMessageCounts: new Map(channels.map(({ id }) => [id, 0n])),
    };
    records.writeMagic();
    records.writeHeader({ profile: 'ros2', library: 'stm-runtime' });
    this.addMetadata(metadata);
    const [offset, length] = [this.offset, records.writeAttachment(attachment)];
    this.indexes.attachments.writeAttachmentIndex({
      ...attachment,
      offset,
      length,
      dataSize: BigInt(attachment.data.length),
    });
    for (const schema of schemas) records.writeSchema(schema);
    for (const channel of channels) records.writeChannel(channel);
    let fd: number | undefined;
    try {
      if (holdsResult(path)) this.start = records.buffer.slice();
      this.fd = fd = openSync(path, this.start ? 'r+' : 'w');
      this.isSeekable = fstatSync(fd).isFile();
      if (this.start) this.position = this.start.length;
      this.write(this.start ? [] : [records.buffer]);
    } catch (error) {
      if (fd !== undefined) closeSync(fd);
      throw new InputError(`${path}: the recording cannot be written: ${causeOf(error)}`);
    }
  }

  get messages(): number {
    return Number(this.statistics.messageCount);
  }

  /** For one that was not known at the start. `schema` is given unless the file has it already. */
  addChannel(channel: McapTypes.Channel, schema?: McapTypes.Schema): void {
    const { preamble, additions, statistics } = this;
    if (schema) {
      additions.writeSchema(schema);
      statistics.schemaCount = preamble.schemas.push(schema);
    }
    additions.writeChannel(channel);
    statistics.channelCount = preamble.channels.push(channel);
  }

  add(message: McapTypes.Message): void {
    this.chunk.add(message);
    if (this.chunk.size >= CHUNK_BYTES) this.endChunk();
  }

  endChunk(): void {
    const { chunk, records, additions } = this;
    if (chunk.messages === 0) return;
    if (additions.length > 0 && this.tryToWrite([additions.buffer])) additions.reset();
    const { messageStartTime, messageEndTime } = chunk;
    const [record, size] = [chunk.toRecord(), BigInt(chunk.size)];
    const [chunkStartOffset, chunkLength] = [this.offset, BigInt(record.length)];
    const messageIndexOffsets = new Map<number, bigint>();
    for (const index of chunk.indexes.values()) {
      messageIndexOffsets.set(index.channelId, this.offset + chunkLength);
      records.writeMessageIndex(index);
    }
    const place = { chunkStartOffset, chunkLength, messageIndexOffsets, messageIndexLength: BigInt(records.length) };
    if (additions.length === 0 && this.tryToWrite([record, records.buffer])) {
      const sizes = { compression: '', compressedSize: size, uncompressedSize: size };
      this.indexes.chunks.writeChunkIndex({ messageStartTime, messageEndTime, ...place, ...sizes });
      this.countChunk();
    } else {
      records.reset();
      this.dropped += chunk.messages;
    }
    chunk.reset();
  }

  /** `last` is asked for when the last chunk has been written or dropped. */
  close(last: () => McapTypes.Metadata): void {
    const { records, preamble, indexes } = this;
    this.endChunk();
    if (this.start) {
      closeSync(this.fd);
      return;
    }
    this.addMetadata(last());
    records.writeDataEnd({ dataSectionCrc: 0 });
    const summaryStart = this.offset;
    const group = <T>(items: readonly T[], write: (builder: McapRecordBuilder, item: T) => void): McapRecordBuilder => {
      const builder = new McapRecordBuilder();
      for (const item of items) write(builder, item);
      return builder;
    };
    const groups = new Map([
      [Opcode.SCHEMA, group(preamble.schemas, (builder, schema) => builder.writeSchema(schema))],
      [Opcode.CHANNEL, group(preamble.channels, (builder, channel) => builder.writeChannel(channel))],
      [Opcode.STATISTICS, group([this.statistics], (builder, statistics) => builder.writeStatistics(statistics))],
      [Opcode.METADATA_INDEX, indexes.metadata],
      [Opcode.ATTACHMENT_INDEX, indexes.attachments],
      [Opcode.CHUNK_INDEX, indexes.chunks],
    ]);
    const tail = new McapRecordBuilder();
    let groupStart = summaryStart;
    for (const [groupOpcode, { length }] of groups) {
      if (length > 0) tail.writeSummaryOffset({ groupOpcode, groupStart, groupLength: BigInt(length) });
      groupStart += BigInt(length);
    }
    tail.writeFooter({ summaryStart, summaryOffsetStart: groupStart, summaryCrc: 0 });
    const summary = Buffer.concat([...groups.values(), tail].map(({ buffer }) => buffer));
    summary.writeUInt32LE(crc32(summary.subarray(0, -CHECKSUM_BYTES)), summary.length - CHECKSUM_BYTES);
    const magic = group([0], (builder) => builder.writeMagic());
    this.tryToWrite([records.buffer, summary, magic.buffer], ', so the file has no index');
    try {
      if (this.isSeekable) fdatasyncSync(this.fd);
    } catch (error) {
      this.onLoss(causeOf(error));
    } finally {
      closeSync(this.fd);
    }
  }

  /** It must have ended before the file is closed. */
  async sync(): Promise<void> {
    if (this.isSeekable && !this.start)
      await syncFile(this.fd, this.path).catch((error) => this.onLoss(causeOf(error)));
  }

  /** Where the next record will be in the file. */
  private get offset(): bigint {
    return BigInt(this.position + this.records.length);
  }

  private addMetadata(metadata: McapTypes.Metadata): void {
    const [offset, length] = [this.offset, this.records.writeMetadata(metadata)];
    this.indexes.metadata.writeMetadataIndex({ name: metadata.name, offset, length });
    this.statistics.metadataCount++;
  }

  private countChunk(): void {
    const { chunk, statistics } = this;
    if (statistics.chunkCount++ === 0 || chunk.messageStartTime < statistics.messageStartTime)
      statistics.messageStartTime = chunk.messageStartTime;
    if (chunk.messageEndTime > statistics.messageEndTime) statistics.messageEndTime = chunk.messageEndTime;
    statistics.messageCount += BigInt(chunk.messages);
    const counts = statistics.channelMessageCounts;
    for (const { channelId, records } of chunk.indexes.values())
      counts.set(channelId, (counts.get(channelId) ?? 0n) + BigInt(records.length));
  }

  private tryToWrite(pieces: Uint8Array[], consequence = ''): boolean {
    try {
      this.replaceEarlierRun();
      this.write(pieces);
      return true;
    } catch (error) {
      this.records.reset();
      this.takeBack();
      this.onLoss(causeOf(error) + consequence);
      return false;
    }
  }

  private replaceEarlierRun(): void {
    if (!this.start) return;
    ftruncateSync(this.fd);
    this.writeAt(0, this.start);
    this.start = undefined;
  }

  /** Without the part that fitted, the file stays whole and can go on when there is room again. */
  private takeBack(): void {
    try {
      if (this.isSeekable && !this.start) ftruncateSync(this.fd, this.position);
    } catch {
      // The next chunk is written over it.
    }
  }

  /** The position moves only if all of them fit. */
  private write(pieces: Uint8Array[]): void {
    this.records.reset();
    let at = this.position;
    for (const bytes of pieces) {
      this.writeAt(at, bytes);
      at += bytes.length;
    }
    this.position = at;
  }

  private writeAt(at: number, bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length; )
      done += writeSync(this.fd, bytes, done, bytes.length - done, this.isSeekable ? at + done : null);
  }
}
