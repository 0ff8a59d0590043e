// The MCAP files of a rosbag2 file or folder.
import { closeSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { causeOf, InputError } from '../base/errors.js';

const SQLITE = 'SQLite format 3';

export function isBagFolder(path: string): boolean {
  return readdirSync(path).some((name) => name === 'metadata.yaml' || /\.(mcap|db3)(\.zstd)?$/.test(name));
}

/** Throws for a bag of another kind, with how to convert it. */
export function bagFilesOf(path: string): string[] {
  let names: string[];
  try {
    const stats = statSync(path);
    if (!stats.isDirectory() && !(stats.isFile() && isSqlite(path)) && !path.endsWith('.zstd')) return [path];
    names = stats.isDirectory() ? readdirSync(path) : [path.endsWith('.zstd') ? path : '.db3'];
  } catch (error) {
    throw new InputError(`${path}: cannot be read: ${causeOf(error)}`);
  }
  const files = names.filter((name) => name.endsWith('.mcap')).sort(new Intl.Collator('en', { numeric: true }).compare);
  if (files.length > 0) return files.map((name) => join(path, name));
  if (names.some((name) => /\.db3(\.zstd)?$/.test(name)))
    throw new InputError(
      `${path}: is an SQLite bag, and only MCAP is read. Convert it with ros2 bag convert -i BAG -o out.yaml, where out.yaml is\n` +
        'output_bags: [{ uri: converted, storage_id: mcap, all_topics: true }]\n(on Humble, all: true)',
    );
  const isCompressed = names.some((name) => name.endsWith('.zstd'));
  throw new InputError(
    `${path}: ${isCompressed ? 'is compressed as a whole (unpack it with zstd -d)' : 'holds no .mcap file'}`,
  );
}

function isSqlite(file: string): boolean {
  const [fd, start] = [openSync(file, 'r'), Buffer.alloc(SQLITE.length)];
  readSync(fd, start);
  closeSync(fd);
  return start.toString() === SQLITE;
}
