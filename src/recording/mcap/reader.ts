// Gives the messages of an MCAP file in the order of their times, whatever order they are stored in. It goes through the
// file once to see where they are, so it needs no index, and one that was cut reads as far as it goes.
import { MCAP_MAGIC, type McapTypes, Opcode } from '@mcap/core';
import { countWhile } from '../../base/collections.js';
import { InputError, messageOf } from '../../base/errors.js';
import { RECORD } from './layout.js';
import {
  hasChecksum,
  lengthOf,
  type McapMessage,
  openChunk,
  parseOther,
  UnknownCompression,
  visitRecords,
} from './records.js';
import type { SeekableFile } from './seekable-file.js';

const MAGIC = Buffer.from(MCAP_MAGIC);
const MOST_LOOSE_BYTES = 1024 * 1024;
const DESCRIBING = [Opcode.SCHEMA, Opcode.CHANNEL, Opcode.METADATA, Opcode.ATTACHMENT];

/** What is read in one piece: a chunk, or a row of messages that are in none. */
interface Block {
  at: number;
  length: number;
  isChunk: boolean;
  firstTime: bigint;
}

export interface McapVisitor {
  /** A schema, a channel, metadata or an attachment. */
  onRecord(record: McapTypes.TypedMcapRecord): void;
  /** Its data is good only during the call. */
  onMessage(message: McapMessage): void;
}

const byTime = (a: bigint, b: bigint): number => (a < b ? -1 : a > b ? 1 : 0);

export class McapReader {
  /** It has no footer. */
  isCut = true;
  /** Why the rest of the file cannot be read. */
  damage?: InputError;
  private readonly topics = new Map<number, string>();
  private readonly blocks: Block[] = [];

  constructor(private readonly file: SeekableFile) {}

  /** Call it once, first. */
  async scan(visitor: McapVisitor): Promise<void> {
    const { file } = this;
    if (!MAGIC.equals(await file.peek(0, MAGIC.length)))
      throw new InputError(`${file.name}: is no MCAP file (record one with stm run app.ts --record FILE)`);
    const written = file.writtenBytes;
    for (let at = MAGIC.length; at + RECORD.content <= written; ) {
      const length = lengthOf(await file.peek(at, RECORD.content));
      if (at + length > file.bytes) return;
      const record = await file.peek(at, length);
      // Zeros at its end may be its own, or a power cut's. Only a checksum can tell.
      const isInDoubt = at + length > written;
      try {
        if (record[0] === Opcode.FOOTER) this.isCut = false;
        if (!this.isCut || (isInDoubt && !hasChecksum(record))) return;
        await this.visit(record, at, visitor);
      } catch (error) {
        if (!isInDoubt) this.damage = this.describe(error, at);
        return;
      }
      at += length;
    }
  }

  /** Those of one time come together, in no certain order. Memory holds only the blocks that span that time. */
  async *messagesByTime(wanted?: ReadonlySet<string>): AsyncGenerator<McapMessage[][]> {
    const blocks = this.blocks.toSorted((a, b) => byTime(a.firstTime, b.firstTime));
    const topics = new Map([...this.topics].filter(([, topic]) => wanted?.has(topic) !== false));
    let pending: McapMessage[] = [];
    for (const [i, block] of blocks.entries()) {
      pending = pending.concat(await this.load(block, topics)).sort((a, b) => byTime(a.time, b.time));
      const next = blocks[i + 1]?.firstTime;
      const groups: McapMessage[][] = [];
      for (const message of pending.splice(
        0,
        countWhile(pending, ({ time }) => next === undefined || time < next),
      )) {
        if (groups.at(-1)?.[0].time === message.time) groups.at(-1)?.push(message);
        else groups.push([message]);
      }
      yield groups;
    }
    if (this.damage) throw this.damage;
  }

  private async visit(record: Buffer, at: number, visitor: McapVisitor): Promise<void> {
    if (record[0] === 0) throw new Error('there are zeros in place of a record');
    const isChunk = record[0] === Opcode.CHUNK;
    let firstTime: bigint | undefined;
    const topicOf = (channel: number): string => {
      const topic = this.topics.get(channel);
      if (topic === undefined) throw new Error(`a message comes before its channel ${channel}`);
      return topic;
    };
    const onMessage = (message: McapMessage): void => {
      if (firstTime === undefined || message.time < firstTime) firstTime = message.time;
      visitor.onMessage(message);
    };
    visitRecords(isChunk ? await openChunk(record, { verifies: true }) : record, topicOf, onMessage, (inner) => {
      if (!DESCRIBING.includes(inner[0])) return;
      const parsed = parseOther(inner);
      if (parsed.type === 'Channel') this.topics.set(parsed.id, parsed.topic);
      visitor.onRecord(parsed);
    });
    if (firstTime !== undefined) this.addBlock({ at, length: record.length, isChunk, firstTime });
  }

  private addBlock(block: Block): void {
    const last = this.blocks.at(-1);
    const follows = last && !last.isChunk && last.at + last.length === block.at && last.length < MOST_LOOSE_BYTES;
    if (block.isChunk || !follows) {
      this.blocks.push(block);
      return;
    }
    last.length += block.length;
    if (block.firstTime < last.firstTime) last.firstTime = block.firstTime;
  }

  private async load({ at, length, isChunk }: Block, topics: ReadonlyMap<number, string>): Promise<McapMessage[]> {
    const bytes = await this.file.read(at, length);
    try {
      const messages: McapMessage[] = [];
      const records = isChunk ? await openChunk(bytes, { verifies: false }) : bytes;
      visitRecords(
        records,
        (channel) => topics.get(channel),
        (message) => messages.push(message),
      );
      return messages;
    } catch (error) {
      throw this.describe(error, at);
    }
  }

  private describe(error: unknown, at: number): InputError {
    const problem =
      error instanceof UnknownCompression
        ? `is compressed with ${error.message}, and only zstd and lz4 can be read`
        : `is damaged, near byte ${at}: ${messageOf(error).replace(/ \[.*\]$/, '')}`;
    return new InputError(`${this.file.name}: ${problem}`);
  }
}
