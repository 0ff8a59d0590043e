import { printable } from '../../base/words.js';

interface ErrorOutput {
  /** Earlier text is still waiting. */
  readonly isBusy: boolean;
  write(text: string): void;
  flush(): Promise<void>;
}

let stderr: ErrorOutput = { isBusy: false, write: (text) => process.stderr.write(text), flush: async () => {} };
let stdoutIsLost = false;

export function setErrorOutput(output: ErrorOutput): void {
  stderr = output;
}

export function flushErrorOutput(): Promise<void> {
  return stderr.flush();
}

/** A reader such as `head` may leave early, or a terminal close. The command goes on, for its files and its exit code. */
export function surviveLostOutput(onFailure: (error: Error) => void): void {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    const readerHasLeft =
      error.code === 'EPIPE' || error.code === 'ECONNRESET' || (error.code === 'EIO' && process.stdout.isTTY);
    if (!stdoutIsLost && !readerHasLeft) onFailure(error);
    stdoutIsLost = true;
  });
  process.stderr.on('error', () => {});
}

export function hasReader(): boolean {
  return !stdoutIsLost;
}

/** A result, for stdout. */
export function print(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

export function printError(text: string): void {
  clearProgress();
  stderr.write(`${printable(text)}\n`);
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

/** Writes much to stdout, no faster than it is read, and stops if nobody does, unless it `readsOn`. */
export async function stream(blocks: Iterable<string>, { readsOn = false } = {}): Promise<void> {
  for (const block of blocks) {
    if (process.stdout.isTTY) clearProgress();
    const failure = await new Promise((resolve) => process.stdout.write(block, resolve));
    if (failure && !readsOn) return;
  }
}

const CLEAR_LINE = '\r\x1b[K';
let progressIsShown = false;

/** One line that is overwritten in place. Off a terminal it shows nothing. */
export function showProgress(text: string): void {
  if (!process.stderr.isTTY || stderr.isBusy) return;
  stderr.write(CLEAR_LINE + printable(text).slice(0, (process.stderr.columns || 80) - 1));
  progressIsShown = true;
}

export function clearProgress(): void {
  if (progressIsShown) stderr.write(CLEAR_LINE);
  progressIsShown = false;
}
