// An uncompressed Chunk record, built in memory that is used again. The library's builder allocates each chunk twice
// over, which for images takes longer than writing them.
import { crc32 } from 'node:zlib';
import { type McapTypes, Opcode } from '@mcap/core';
import { entry } from '../../base/collections.js';
import { CHUNK, MESSAGE, RECORD } from './layout.js';

export class McapChunk {
  messages = 0;
  messageStartTime = 0n;
  messageEndTime = 0n;
  /** By channel. */
  readonly indexes = new Map<number, McapTypes.MessageIndex>();
  /** Of the messages' records. */
  size = 0;
  private room = Buffer.alloc(CHUNK.records);

  add({ channelId, sequence, logTime, publishTime, data }: McapTypes.Message): void {
    const [at, length] = [CHUNK.records + this.size, MESSAGE.data + data.length];
    if (at + length > this.room.length) this.room = Buffer.concat([this.room.subarray(0, at)], 2 * (at + length));
    const record = this.begin(Opcode.MESSAGE, at, length);
    record.writeUInt16LE(channelId, MESSAGE.channel);
    record.writeUInt32LE(sequence, MESSAGE.sequence);
    record.writeBigUInt64LE(logTime, MESSAGE.logTime);
    record.writeBigUInt64LE(publishTime, MESSAGE.publishTime);
    record.set(data, MESSAGE.data);
    entry(this.indexes, channelId, () => ({ channelId, records: [] })).records.push([logTime, BigInt(this.size)]);
    if (this.messages === 0 || logTime < this.messageStartTime) this.messageStartTime = logTime;
    if (this.messages === 0 || logTime > this.messageEndTime) this.messageEndTime = logTime;
    this.messages++;
    this.size += length;
  }

  /** Good until the next message. */
  toRecord(): Uint8Array {
    const record = this.begin(Opcode.CHUNK, 0, CHUNK.records + this.size);
    record.writeBigUInt64LE(this.messageStartTime, CHUNK.startTime);
    record.writeBigUInt64LE(this.messageEndTime, CHUNK.endTime);
    record.writeBigUInt64LE(BigInt(this.size), CHUNK.size);
    record.writeUInt32LE(crc32(record.subarray(CHUNK.records)), CHUNK.checksum);
    record.writeBigUInt64LE(BigInt(this.size), CHUNK.recordsLength);
    return record;
  }

  reset(): void {
    this.messages = this.size = 0;
    this.indexes.clear();
  }

  private begin(opcode: Opcode, at: number, length: number): Buffer {
    const record = this.room.subarray(at, at + length);
    record[0] = opcode;
    record.writeBigUInt64LE(BigInt(length - RECORD.content), RECORD.length);
    return record;
  }
}
