// A file that is read at any place. What comes through a pipe is first copied into a file that has no name.
import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { causeOf, InputError } from '../../base/errors.js';
import { bytesBeforeZeros } from '../../base/files.js';

const WINDOW_BYTES = 1024 * 1024;

export class SeekableFile {
  /** Without the zeros at its end. */
  readonly writtenBytes: number;
  private room = Buffer.alloc(WINDOW_BYTES);
  private window = { at: 0, length: 0 };

  static async open(name: string): Promise<SeekableFile> {
    let handle: FileHandle | undefined;
    try {
      handle = await open(name, 'r');
      if ((await handle.stat()).isFIFO() || (await handle.stat()).isSocket()) handle = await spool(handle);
      return new SeekableFile(name, handle, (await handle.stat()).size);
    } catch (error) {
      await handle?.close();
      throw new InputError(`${name}: cannot be read: ${causeOf(error)}`);
    }
  }

  private constructor(
    readonly name: string,
    private readonly handle: FileHandle,
    readonly bytes: number,
  ) {
    this.writtenBytes = bytesBeforeZeros(handle.fd, bytes);
  }

  /** For going through it in small steps. Good until the next call. */
  async peek(at: number, length: number): Promise<Buffer> {
    if (at < this.window.at || at + length > this.window.at + this.window.length) {
      if (length > this.room.length) this.room = Buffer.allocUnsafe(length);
      this.window = { at, length: await this.fill(this.room, at) };
    }
    return this.room.subarray(at - this.window.at, Math.min(at - this.window.at + length, this.window.length));
  }

  /** Into memory of its own. */
  async read(at: number, length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, await this.fill(bytes, at));
  }

  close(): Promise<void> {
    return this.handle.close();
  }

  private async fill(target: Buffer, at: number): Promise<number> {
    const wanted = Math.min(target.length, this.bytes - at);
    let done = 0;
    try {
      for (let count = 1; count > 0 && done < wanted; done += count)
        count = (await this.handle.read(target, done, Math.min(wanted - done, 2 ** 30), at + done)).bytesRead;
    } catch (error) {
      throw new InputError(`${this.name}: cannot be read: ${causeOf(error)}`);
    }
    return done;
  }
}

async function spool(pipe: FileHandle): Promise<FileHandle> {
  const path = join(tmpdir(), `stm-${randomUUID()}`);
  const copy = await open(path, 'wx+', 0o600);
  try {
    await unlink(path);
    for await (const bytes of pipe.createReadStream()) await copy.appendFile(bytes);
    return copy;
  } catch (error) {
    await copy.close();
    throw new Error(`${causeOf(error)}, in copying it to ${tmpdir()}`);
  }
}
