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

/** JSON that is safe on a terminal too, where JSON.stringify lets some control characters through. */
export function toJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(
    /[\x7f-\x9f\p{Bidi_Control}]/gu,
    (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Writes much to stdout, no faster than it is read. */
export async function stream(pieces: Iterable<string>): Promise<void> {
  let pending = '';
  for (const piece of pieces) {
    pending += piece;
    if (pending.length < 64 * 1024) continue;
    if (!process.stdout.write(pending)) await once(process.stdout, 'drain');
    pending = '';
  }
  process.stdout.write(pending);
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
