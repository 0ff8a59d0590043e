// Takes MCAP records apart. Messages are left in place, since the library would copy each.
import { crc32 } from 'node:zlib';
import { McapStreamReader, type McapTypes, Opcode } from '@mcap/core';
import { must } from '../../base/errors.js';
import { decompressorFor } from './compression.js';
import { CHUNK, MESSAGE, RECORD } from './layout.js';

/** No writer makes a chunk this large, and the decompressors could not hold one. */
const MOST_CHUNK_BYTES = 2 ** 30;

export class UnknownCompression extends Error {}

export interface McapMessage {
  topic: string;
  sequence: number;
  time: bigint;
  data: Buffer;
}

/** Of the record that begins at `at`, with its opcode and length. */
export function lengthOf(bytes: Buffer, at = 0): number {
  return RECORD.content + Number(bytes.readBigUInt64LE(at + RECORD.length));
}

export function* recordsIn(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; ) {
    const end = at + lengthOf(bytes, at);
    if (end > bytes.length) throw new Error('a record is longer than its chunk');
    yield bytes.subarray(at, end);
    at = end;
  }
}

export function hasChecksum(record: Buffer): boolean {
  return record[0] === Opcode.CHUNK && record.readUInt32LE(CHUNK.checksum) !== 0;
}

/** The records that a chunk holds. */
export async function openChunk(chunk: Buffer, { verifies }: { verifies: boolean }): Promise<Buffer> {
  const nameBytes = chunk.readUInt32LE(CHUNK.nameLength);
  const compression = chunk.toString('utf8', CHUNK.recordsLength, CHUNK.recordsLength + nameBytes);
  const storedBytes = Number(chunk.readBigUInt64LE(CHUNK.recordsLength + nameBytes));
  const size = Number(chunk.readBigUInt64LE(CHUNK.size));
  let records = chunk.subarray(CHUNK.records + nameBytes).subarray(0, storedBytes);
  if (compression !== '' && size > 0) {
    const decompress = await decompressorFor(compression);
    if (!decompress) throw new UnknownCompression(compression.slice(0, 40));
    if (size > MOST_CHUNK_BYTES) throw new Error(`a chunk claims to hold ${size} bytes`);
    records = decompress(records, size);
  }
  if (records.length < size) throw new Error('a chunk is shorter than it says');
  records = records.subarray(0, size);
  if (verifies && hasChecksum(chunk) && crc32(records) !== chunk.readUInt32LE(CHUNK.checksum))
    throw new Error('Incorrect chunk CRC');
  return records;
}

/** `topics` are by channel. */
export function parseMessage(record: Buffer, topics: ReadonlyMap<number, string>): McapMessage {
  const channel = record.readUInt16LE(MESSAGE.channel);
  const topic = topics.get(channel);
  if (topic === undefined) throw new Error(`a message comes before its channel ${channel}`);
  return {
    topic,
    sequence: record.readUInt32LE(MESSAGE.sequence),
    time: record.readBigUInt64LE(MESSAGE.logTime),
    data: record.subarray(MESSAGE.data),
  };
}

export function parseOther(record: Buffer): McapTypes.TypedMcapRecord {
  const parser = new McapStreamReader({ noMagicPrefix: true });
  parser.append(record);
  return must(parser.nextRecord());
}
