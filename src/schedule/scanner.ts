import type { Problems } from '../base/errors.js';

const WORD = /[^\s(){}[\],;:%]+/y;
const RUNNABLE_NAME = /[^\s(),;]+/y;
const INTEGER = /-?\d+(?![\w.])/y;
const SPACE = /\s*/y;
const COMMENT_STARTS = ['#', '/'];
const COMMENT = /#.*|\/\/.*|\/\*[\s\S]*?\*\//y;
/** A name may begin like a comment. One is expected after these, and has no space in it. */
const BEFORE_NAME = /[(,:\]A-Za-z_]/;
const CLEAR_COMMENT = /(#+|\/\/+|\/\*+)(\s|$)/y;

/** Reads the tokens of a `.stm` file, among which white space and comments are free. */
export class Scanner {
  private position = 0;
  private nextLine = 1;
  private lastLine = 1;

  constructor(
    private readonly text: string,
    private readonly problems: Problems,
  ) {
    this.advance(0);
  }

  /** The line of the next token. */
  get line(): number {
    return this.nextLine;
  }

  get atEnd(): boolean {
    return this.position >= this.text.length;
  }

  /** Whatever follows the next word. */
  restAfter(word: string): string {
    return this.text.slice(this.position + word.length);
  }

  peekWord(): string | undefined {
    return this.peek(WORD);
  }

  accept(symbol: string): boolean {
    const found = this.text.startsWith(symbol, this.position);
    if (found) this.advance(symbol.length);
    return found;
  }

  expect(...symbols: string[]): void {
    for (const symbol of symbols) {
      // What is missing at the end of a line belongs to that line, not to the next token's.
      if (!this.accept(symbol)) this.unexpected(`"${symbol}"`, this.lastLine);
    }
  }

  word(what: string): string {
    return this.take(WORD, what);
  }

  runnableName(): string {
    return this.take(RUNNABLE_NAME, "a runnable's name");
  }

  integer(what: string, least = 0, most = Number.MAX_SAFE_INTEGER): number {
    const text = this.take(INTEGER, what);
    const value = Number(text);
    if (value < least || value > most)
      this.problems.fail(this.lastLine, `${what} must be from ${least} to ${most}, not ${text}`);
    return value;
  }

  /** Reads items up to and with `close`. */
  list<T>(open: string, close: string, item: () => T, separator?: string): T[] {
    this.expect(open);
    const items: T[] = [];
    while (!this.accept(close)) {
      if (this.atEnd) this.unexpected(`"${close}"`);
      if (separator && items.length > 0) this.expect(separator);
      items.push(item());
    }
    return items;
  }

  unexpected(what: string, line = this.atEnd ? this.lastLine : this.nextLine): never {
    const found = this.atEnd
      ? 'the end of the file'
      : `"${(this.peekWord() ?? this.text[this.position]).slice(0, 60)}"`;
    return this.problems.fail(line, `expected ${what}, but found ${found}`);
  }

  private peek(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.position;
    return pattern.exec(this.text)?.[0];
  }

  private take(pattern: RegExp, what: string): string {
    const token = this.peek(pattern) ?? this.unexpected(what);
    this.advance(token.length);
    return token;
  }

  private advance(length: number): void {
    this.lastLine = this.nextLine;
    this.position += length;
    const last = this.text[this.position - 1] ?? '';
    const isSpaced = this.skip(SPACE);
    while (COMMENT_STARTS.includes(this.text[this.position])) {
      const mayBeName = BEFORE_NAME.test(last) || (last === '{' && !isSpaced);
      if ((mayBeName && !this.peek(CLEAR_COMMENT)) || !this.skip(COMMENT)) return;
      this.skip(SPACE);
    }
  }

  private skip(pattern: RegExp): boolean {
    const skipped = this.peek(pattern) ?? '';
    for (const character of skipped) if (character === '\n') this.nextLine++;
    this.position += skipped.length;
    return skipped !== '';
  }
}
