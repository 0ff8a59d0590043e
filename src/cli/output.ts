import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { printable } from '../base/words.js';

/** A result, for stdout. */
export function print(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

export function printError(text: string): void {
  clearProgress();
  process.stderr.write(`${printable(text)}\n`);
}

/** Joins small pieces, so that they take few writes. */
export function* inBlocks(pieces: Iterable<string>): Generator<string> {
  let block = '';
  for (const piece of pieces) {
    block += piece;
    if (block.length < 64 * 1024) continue;
    yield block;
    block = '';
  }
  yield block;
}

/** Writes much to stdout, no faster than it is read. */
export async function stream(blocks: Iterable<string>): Promise<void> {
  for (const block of blocks) {
    if (process.stdout.isTTY) clearProgress();
    if (!process.stdout.write(block)) await once(process.stdout, 'drain');
  }
}

const CLEAR_LINE = '\r\x1b[K';
let progressIsShown = false;

/** One line that is overwritten in place. Off a terminal it shows nothing. */
export function showProgress(text: string): void {
  if (!process.stderr.isTTY) return;
  writeSync(2, CLEAR_LINE + printable(text).slice(0, (process.stderr.columns || 80) - 1));
  progressIsShown = true;
}

export function clearProgress(): void {
  if (progressIsShown) writeSync(2, CLEAR_LINE);
  progressIsShown = false;
}
