import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  openSync,
  readlinkSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { causeOf, InputError } from './errors.js';

export const MAX_FILE_BYTES = 64 * 1024 * 1024;
const MOST_LINKS = 40;

/** Reads a file that people may have edited, whatever its encoding and line ends. */
export function readText(file: string): string {
  return decodeText(readBounded(file), file);
}

function readBounded(file: string): Buffer {
  const parts: Buffer[] = [];
  let total = 0;
  try {
    const fd = openSync(file, 'r');
    try {
      // A pipe or a device has no size, so the reading is bounded too.
      if (fstatSync(fd).size > MAX_FILE_BYTES) total = Number.POSITIVE_INFINITY;
      while (total <= MAX_FILE_BYTES) {
        const part = Buffer.allocUnsafe(256 * 1024);
        const count = readSync(fd, part);
        if (count === 0) return Buffer.concat(parts);
        parts.push(part.subarray(0, count));
        total += count;
      }
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    throw new InputError(`${file}: cannot be read: ${causeOf(error)}`);
  }
  throw new InputError(`${file}: is larger than the limit of 64 MiB`);
}

function decodeText(bytes: Buffer, file: string): string {
  const text = normalizeText(decode(bytes, file));
  if (text.includes('\0')) throw new InputError(`${file}:1: is not a text file in UTF-8 or UTF-16`);
  return text;
}

export function normalizeText(text: string): string {
  return text.replace(/^\uFEFF+/, '').replace(/\r+\n|\r/g, '\n');
}

function decode(bytes: Buffer, file: string): string {
  const [first, second] = bytes;
  // Without a mark, UTF-16 shows by the zero half of its first character.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0))
    return new TextDecoder('utf-16le').decode(bytes);
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0))
    return new TextDecoder('utf-16be').decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return decodeCodePage(bytes, file);
  }
}

/** Code pages agree on the micro sign and the no-break space, and comments do not matter. The rest would be a guess. */
function decodeCodePage(bytes: Buffer, file: string): string {
  const text = normalizeText(bytes.toString('latin1'));
  if (text.includes('\0')) return text;
  const line = text
    .split('\n')
    .findIndex((row) => /[\x80-\x9f\xa1-\xb4\xb6-\xff]/.test(row.replace(/(^|[\s;])(#|\/\/).*/, '')));
  if (line >= 0)
    throw new InputError(`${file}:${line + 1}: has a character in an unknown encoding (save the file as UTF-8)`);
  return text.replace(/[\x80-\x9f]/g, '?');
}

/** Replaces a file in one step, so that a failure leaves the old one as it was. */
export function writeWhole(file: string, content: string | Iterable<string>): void {
  let temporary: string | undefined;
  const writeTo = (fd: number): void => {
    try {
      for (const piece of typeof content === 'string' ? [content] : content) writeFileSync(fd, piece);
    } finally {
      closeSync(fd);
    }
  };
  try {
    const existing = statSync(file, { throwIfNoEntry: false });
    if (existing && !existing.isFile()) {
      writeTo(openSync(file, 'w'));
      return;
    }
    const target = followLinks(file);
    const name = `${target}.${process.pid}.tmp`;
    const fd = openSync(name, 'wx', existing?.mode);
    temporary = name;
    writeTo(fd);
    renameSync(temporary, target);
  } catch (error) {
    if (temporary) rmSync(temporary, { force: true });
    if (!(error as NodeJS.ErrnoException).syscall) throw error;
    throw new InputError(`${file}: cannot be written: ${causeOf(error)}`);
  }
}

/** Refuses an output that would overwrite one of the command's other files, by any name or link. */
export function refuseOverwrite(output: string | undefined, others: readonly (string | undefined)[]): void {
  const own = output === undefined ? undefined : placeOf(output);
  const clash = own && others.find((other) => other !== undefined && placeOf(other) === own);
  if (clash) throw new InputError(`${output}: writing it would overwrite ${clash} (choose another name)`);
}

/** The same for all names of one file, whether it exists yet or not. Undefined for a device or a pipe, which can be shared. */
function placeOf(file: string): string | undefined {
  try {
    const stats = statSync(file, { bigint: true });
    return stats.isFile() ? `${stats.dev}:${stats.ino}` : undefined;
  } catch {
    return followLinks(file);
  }
}

/** Like `realpath`, for a path whose end need not exist. */
function followLinks(path: string, hopsLeft = MOST_LINKS): string {
  try {
    return realpathSync.native(path);
  } catch {
    if (dirname(path) === path) return path;
    const place = join(followLinks(dirname(path), hopsLeft), basename(path));
    try {
      const target = readlinkSync(place);
      // Joined by hand, since `join` would take a `..` away before the link ahead of it is followed.
      return hopsLeft > 0
        ? followLinks(isAbsolute(target) ? target : `${dirname(place)}/${target}`, hopsLeft - 1)
        : place;
    } catch {
      return place;
    }
  }
}

/** Finds out before long work, and not after it, that its result would have nowhere to go. */
export function requireWritable(file: string): void {
  try {
    const existing = statSync(file, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw new Error('it is a folder');
    accessSync(existing && !existing.isFile() ? file : dirname(file), constants.W_OK);
  } catch (error) {
    throw new InputError(`${file}: cannot be written: ${causeOf(error)}`);
  }
}

/** Tells a file from a later one of the same name. */
export function identityOf(file: string): string {
  const { ino, birthtimeNs } = statSync(file, { bigint: true });
  return `${ino} ${birthtimeNs}`;
}

/** A file's length without the zeros at its end, which a power cut leaves in place of what had not reached the disk. */
export function bytesBeforeZeros(fd: number, bytes: number): number {
  const [block, zeros] = [Buffer.alloc(64 * 1024), Buffer.alloc(64 * 1024)];
  for (let end = bytes; end > 0; end -= block.length) {
    const start = Math.max(end - block.length, 0);
    const read = block.subarray(0, readSync(fd, block, 0, end - start, start));
    if (!read.equals(zeros.subarray(0, read.length))) return start + read.findLastIndex((byte) => byte !== 0) + 1;
  }
  return 0;
}
