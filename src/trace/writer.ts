import { type FileHandle, open } from 'node:fs/promises';
import { causeOf, InputError, must } from '../base/errors.js';
import { holdsResult, Syncer, syncFile } from '../base/result-files.js';
import { EVENT_BYTES } from './events.js';
import { CHUNK, CHUNK_TYPE, encodeChunk, encodeStart, type TraceEnd, type TraceHeader } from './format.js';

const MOST_BACKLOG_BYTES = 8 * 1024 * 1024;
/** A run may wait for days before it begins, and only the last events of that time are of use. */
const MOST_HELD_CHUNKS = 256;

/** Writes a trace off the calling thread, so that a slow or full disk holds nothing else up. */
export class TraceWriter {
  /** Events that the disk had no room or no time for. */
  lostEvents = 0;
  private queue: Buffer[] = [];
  /** Used again whenever all has been written, since fresh memory costs a page fault. */
  private readonly room = Buffer.alloc(256 * 1024);
  private writtenEvents = 0;
  private backlogBytes = 0;
  private writing?: Promise<void>;
  private failed = false;
  /** The header, while the file still holds an earlier run. */
  private start?: Buffer;
  private hasBegun = false;
  private readonly syncer = new Syncer(() => this.sync());

  private constructor(
    private readonly path: string,
    private readonly file: FileHandle,
    /** Null for a pipe. */
    private position: number | null,
    private readonly onFirstLoss: (cause: string) => void,
  ) {}

  /** An unwritable path shows here. The trace of an earlier run stays until `begin`. */
  static async create(path: string, header: TraceHeader, onFirstLoss: (cause: string) => void): Promise<TraceWriter> {
    let file: FileHandle | undefined;
    try {
      const isTaken = holdsResult(path);
      file = await open(path, isTaken ? 'r+' : 'w');
      const writer = new TraceWriter(path, file, (await file.stat()).isFile() ? 0 : null, onFirstLoss);
      if (isTaken) writer.start = encodeStart(header);
      else await writer.write(encodeStart(header));
      return writer;
    } catch (error) {
      await file?.close();
      throw new InputError(`${path}: the trace cannot be written: ${causeOf(error)}`);
    }
  }

  get isBehind(): boolean {
    return this.backlogBytes > MOST_BACKLOG_BYTES;
  }

  /** The run has its first release. */
  begin(): void {
    this.hasBegun = true;
  }

  add(events: Int32Array): void {
    const payload = new Uint8Array(events.buffer, events.byteOffset, events.byteLength);
    const chunk = encodeChunk(CHUNK_TYPE.events, payload, this.backlogBytes === 0 ? this.room : undefined);
    this.queue.push(chunk);
    this.backlogBytes += chunk.length;
    if (this.isHeld && this.queue.length > MOST_HELD_CHUNKS) this.backlogBytes -= must(this.queue.shift()).length;
    if (this.backlogBytes > MOST_BACKLOG_BYTES / 2) void this.flush();
  }

  lose(events: number, cause: string): void {
    if (!this.failed) this.onFirstLoss(cause);
    this.failed = true;
    this.lostEvents += events;
  }

  /** Writes what has been added, unless a write is still under way. Never rejects. */
  flush(): Promise<void> {
    this.writing ??= this.writeQueue().finally(() => {
      this.writing = undefined;
    });
    return this.writing;
  }

  /** `end` is asked for last, because writing what is left may add to the losses. */
  async close(end: () => TraceEnd): Promise<void> {
    await this.flush();
    await this.flush();
    const lose = (error: unknown): void => this.lose(0, causeOf(error));
    if (!this.start) {
      await this.write(
        encodeChunk(CHUNK_TYPE.end, Buffer.from(JSON.stringify({ ...end(), events: this.writtenEvents }))),
      ).catch(lose);
      await this.syncer.idle;
      await this.sync();
    }
    await this.file.close().catch(lose);
  }

  private get isHeld(): boolean {
    return this.start !== undefined && !this.hasBegun;
  }

  private async sync(): Promise<void> {
    if (this.position !== null) await syncFile(this.file.fd, this.path).catch((error) => this.lose(0, causeOf(error)));
  }

  private async replaceEarlierRun(start: Buffer): Promise<void> {
    await this.file.truncate(0);
    await this.write(start);
    this.start = undefined;
  }

  private async writeQueue(): Promise<void> {
    const chunks = this.queue;
    if (chunks.length === 0 || this.isHeld) return;
    this.queue = [];
    const bytes = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
    const events = (bytes.length - chunks.length * CHUNK.payload) / EVENT_BYTES;
    try {
      if (this.start) await this.replaceEarlierRun(this.start);
      await this.write(bytes);
      this.writtenEvents += events;
      this.syncer.poll();
    } catch (error) {
      this.lose(events, causeOf(error));
    }
    this.backlogBytes -= bytes.length;
  }

  private async write(bytes: Buffer): Promise<void> {
    const start = this.position;
    try {
      for (let done = 0; done < bytes.length; ) {
        done += (await this.file.write(bytes, done, bytes.length - done, start === null ? null : start + done))
          .bytesWritten;
      }
    } catch (error) {
      // Take back the part that fitted, so that the file stays whole and can go on when there is room again.
      if (start !== null) await this.file.truncate(start).catch(() => {});
      throw error;
    }
    if (start !== null) this.position = start + bytes.length;
  }
}
