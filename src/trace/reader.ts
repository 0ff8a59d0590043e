import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import type { z } from 'zod';
import { sum } from '../base/collections.js';
import { causeOf, InputError } from '../base/errors.js';
import { bytesBeforeZeros } from '../base/files.js';
import { fitsCatalog, isConsistent } from './catalog.js';
import { EVENT_BYTES, EVENT_WORDS, EventView, KIND } from './events.js';
import {
  CHUNK,
  CHUNK_MARK,
  CHUNK_TYPE,
  endShape,
  headerShape,
  PREAMBLE_BYTES,
  SIGNATURE,
  TRACE_FORMAT,
  type TraceEnd,
  type TraceHeader,
} from './format.js';

const MOST_CHUNK_BYTES = 500 * 1024 * 1024;
/** After the header no chunk comes near this, so a damaged length cannot make the reader take much memory. */
const MOST_LATER_CHUNK_BYTES = 16 * 1024 * 1024;
const MOST_WARNINGS = 10;

export type Trace = Pick<TraceReader, 'header' | 'bytes' | 'position' | 'end' | 'outcome' | 'warnings' | 'events'>;

/** Streams a trace, in memory that does not grow with it. What is cut or damaged is passed over and named in `warnings`. */
export class TraceReader {
  readonly header: TraceHeader;
  readonly bytes: number;
  /** Known once all events have been read, if the master got to write it. */
  end?: TraceEnd;
  readonly warnings: string[] = [];
  position = PREAMBLE_BYTES;
  private readonly fd: number;
  /** A chunk may end in the zeros that follow, but none begins there. */
  private readonly writtenBytes: number;
  private buffer = Buffer.alloc(0);

  constructor(readonly file: string) {
    try {
      this.fd = openSync(file, 'r');
    } catch (error) {
      throw new InputError(`${file}: cannot be read: ${causeOf(error)}`);
    }
    try {
      const stats = fstatSync(this.fd);
      if (!stats.isFile()) throw new InputError(`${file}: is not a trace, nor even a plain file`);
      this.bytes = stats.size;
      this.writtenBytes = bytesBeforeZeros(this.fd, this.bytes);
      this.header = this.readHeader();
    } catch (error) {
      closeSync(this.fd);
      throw error;
    }
  }

  get outcome(): TraceEnd['outcome'] | 'truncated' {
    return this.end && this.warnings.length === 0 ? this.end.outcome : 'truncated';
  }

  /** Every whole event, in the order of the file, through one view that moves on. Closes the file at the end. */
  *events(): Generator<EventView, void> {
    const view = new EventView(this.header.origin);
    let [events, frames] = [0, 0];
    try {
      while (this.position < this.writtenBytes) {
        const at = this.position;
        const chunk = this.readChunk(MOST_LATER_CHUNK_BYTES);
        if (!chunk) this.skipDamage();
        if (chunk?.type === CHUNK_TYPE.end) this.end = parseJson(chunk.payload, endShape);
        if (chunk?.type !== CHUNK_TYPE.events) continue;
        const { buffer, byteOffset, length } = chunk.payload;
        view.words = new Int32Array(buffer, byteOffset, Math.floor(length / EVENT_BYTES) * EVENT_WORDS);
        for (view.at = 0; view.at < view.words.length; view.at += EVENT_WORDS) {
          events++;
          if (view.kind === KIND.frame) frames++;
          if (fitsCatalog(view, this.header.catalog)) yield view;
          else this.warn(`the chunk at byte ${at} has an event that makes no sense, which is left out`);
        }
      }
      if (this.end && this.warnings.length === 0) this.checkCounts(this.end, events, frames);
      if (!this.end)
        this.warn(
          'the trace has no end, so its master was killed, is still running or ran out of disk; all that is whole was read',
        );
    } finally {
      closeSync(this.fd);
    }
  }

  /** Each chunk can be whole while others are missing. A trace that does not count its events still counts its frames. */
  private checkCounts(end: TraceEnd, events: number, frames: number): void {
    const ran = sum(end.totals.map((totals) => totals.frames));
    if (end.events !== undefined && end.events !== events)
      this.warn(
        `the trace has ${events} events where ${end.events} were written, so chunks are ${events < end.events ? 'missing' : 'repeated'}`,
      );
    else if (end.events === undefined && frames + end.droppedEvents < ran)
      this.warn(`the trace has ${frames} frames where ${ran} ran, so chunks are missing`);
  }

  private readHeader(): TraceHeader {
    const preamble = this.read(0, PREAMBLE_BYTES);
    if (preamble.length < PREAMBLE_BYTES || !preamble.subarray(0, SIGNATURE.length).equals(SIGNATURE)) {
      throw new InputError(`${this.file}: is not a trace (stm-master writes one with -l)`);
    }
    const format = preamble.readUInt32LE(SIGNATURE.length);
    if (format > TRACE_FORMAT) {
      throw new InputError(
        `${this.file}: is a trace of format version ${format}, which is newer than the ${TRACE_FORMAT} that this release reads (upgrade stm-runtime)`,
      );
    }
    const chunk = this.readChunk(MOST_CHUNK_BYTES);
    const header = chunk?.type === CHUNK_TYPE.header ? parseJson(chunk.payload, headerShape) : undefined;
    if (!header || !isConsistent(header.catalog))
      throw new InputError(
        `${this.file}: the header of the trace is cut or damaged, and no event can be read without it`,
      );
    return header;
  }

  private readChunk(mostBytes: number): { type: number; payload: Buffer } | undefined {
    const head = this.read(this.position, CHUNK.payload);
    if (head.length < CHUNK.payload || !head.subarray(0, CHUNK_MARK.length).equals(CHUNK_MARK)) return undefined;
    const length = CHUNK.payload + head.readUInt32LE(CHUNK.length);
    if (length > mostBytes || this.position + length > this.bytes) return undefined;
    const chunk = this.read(this.position, length);
    if (crc32(chunk.subarray(CHUNK.type)) !== chunk.readUInt32LE(CHUNK.checksum)) return undefined;
    this.position += length;
    return { type: chunk.readUInt32LE(CHUNK.type), payload: chunk.subarray(CHUNK.payload) };
  }

  private skipDamage(): void {
    const window = 64 * 1024;
    const from = this.position;
    for (this.position++; this.position < this.writtenBytes; this.position += window - CHUNK_MARK.length) {
      const found = this.read(this.position, window).indexOf(CHUNK_MARK);
      if (found < 0) continue;
      this.position += found;
      break;
    }
    this.position = Math.min(this.position, this.writtenBytes);
    this.warn(`bytes ${from} to ${this.position} are cut or damaged, and are left out`);
  }

  private warn(text: string): void {
    const warning = `${this.file}: ${text}`;
    if (this.warnings.length < MOST_WARNINGS && !this.warnings.includes(warning)) this.warnings.push(warning);
  }

  /** Good until the next read. */
  private read(position: number, length: number): Buffer {
    if (this.buffer.length < length) this.buffer = Buffer.alloc(length);
    return this.buffer.subarray(0, readSync(this.fd, this.buffer, 0, length, position));
  }
}

function parseJson<T>(payload: Buffer, shape: z.ZodType<T>): T | undefined {
  try {
    return shape.parse(JSON.parse(payload.toString()));
  } catch {
    return undefined;
  }
}
