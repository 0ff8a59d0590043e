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
  return RECORD.content + bytes.readUInt32LE(at + RECORD.length) + 2 ** 32 * bytes.readUInt32LE(at + RECORD.length + 4);
}

/** Goes through a row of records. Only the messages of channels that `topicOf` names are taken apart. */
export function visitRecords(
  bytes: Buffer,
  topicOf: (channel: number) => string | undefined,
  onMessage: (message: McapMessage) => void,
  onOther?: (record: Buffer) => void,
): void {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 0, end = 0; at < bytes.length; at = end) {
    end = at + lengthOf(bytes, at);
    if (end > bytes.length) throw new Error('a record is longer than its chunk');
    if (bytes[at] !== Opcode.MESSAGE) {
      onOther?.(bytes.subarray(at, end));
      continue;
    }
    if (end < at + MESSAGE.data) throw new Error('a message is too short');
    const topic = topicOf(view.getUint16(at + MESSAGE.channel, true));
    if (topic === undefined) continue;
    const [sequence, time] = [
      view.getUint32(at + MESSAGE.sequence, true),
      view.getBigUint64(at + MESSAGE.logTime, true),
    ];
    onMessage({ topic, sequence, time, data: bytes.subarray(at + MESSAGE.data, end) });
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

export function parseOther(record: Buffer): McapTypes.TypedMcapRecord {
  const parser = new McapStreamReader({ noMagicPrefix: true });
  parser.append(record);
  return must(parser.nextRecord());
}
