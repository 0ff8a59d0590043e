export const ERROR_CODES = [
  'STM_ERROR_BAD_PARAMETER',
  'STM_ERROR_NOT_INITIALIZED',
  'STM_ERROR_NOT_SUPPORTED',
  'STM_ERROR_NOT_FOUND',
  'STM_ERROR_TIMEOUT',
  'STM_ERROR_INVALID_STATE',
  'STM_ERROR_BAD_STATE_TRANSITION',
  'STM_ERROR_SCHEDULE_ID_INVALID',
  'STM_ERROR_INSUFFICIENT_MEMORY',
  'STM_ERROR_CONNECTION',
  'STM_ERROR_GENERIC',
] as const;

export type StmErrorCode = (typeof ERROR_CODES)[number];

/** Every failure that the runtime reports. `code` is stable; `message` is for people. */
export class StmError extends Error {
  readonly code: StmErrorCode;

  constructor(code: StmErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.name = 'StmError';
    this.code = code;
  }
}

/** A bad file or flag, as opposed to a run that failed. The commands exit 2 on it. */
export class InputError extends StmError {
  constructor(message: string) {
    super('STM_ERROR_BAD_PARAMETER', message);
  }
}

/** An error in a form that crosses a socket or a thread. */
export interface Failure {
  code: StmErrorCode;
  message: string;
}

export function toFailure(error: unknown): Failure {
  return { code: error instanceof StmError ? error.code : 'STM_ERROR_GENERIC', message: messageOf(error) };
}

export function fromFailure({ code, message }: Failure): StmError {
  return new StmError(code, message);
}

export function messageOf(error: unknown): string {
  try {
    return String(error instanceof Error ? error.message : error);
  } catch {
    return 'a value that cannot be printed';
  }
}

/** The cause in a Node system error, without the code and the path that Node puts around it. */
export function causeOf(error: unknown): string {
  const message = messageOf(error);
  return /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

export function badParameter(message: string): StmError {
  return new StmError('STM_ERROR_BAD_PARAMETER', message);
}

/** Unwraps a value whose absence would be a bug of ours. */
export function must<T>(value: T | undefined | null): T {
  if (value === undefined || value === null)
    throw new StmError('STM_ERROR_GENERIC', 'internal error: a value is missing');
  return value;
}

const MOST_PROBLEMS_SHOWN = 100;

/** Gathers what is wrong with one file, so that all of it is reported at once. */
export class Problems {
  /** What is allowed, but probably not meant. */
  readonly warnings: string[] = [];
  private readonly found: { line: number; text: string }[] = [];

  constructor(readonly file: string) {}

  add(line: number, text: string): void {
    this.found.push({ line, text });
  }

  warn(line: number, text: string): void {
    this.warnings.push(`${this.file}:${line}: ${text}`);
  }

  /** Reports a problem after which the file cannot be read any further. */
  fail(line: number, text: string): never {
    this.add(line, text);
    throw this.toError();
  }

  throwIfAny(): void {
    if (this.found.length > 0) throw this.toError();
  }

  private toError(): InputError {
    const sorted = this.found.toSorted((a, b) => a.line - b.line);
    const all = [...new Set(sorted.map(({ line, text }) => `${this.file}${line > 0 ? `:${line}` : ''}: ${text}`))];
    const lines = all.slice(0, MOST_PROBLEMS_SHOWN);
    if (all.length > lines.length) lines.push(`${this.file}: and ${all.length - lines.length} more problems`);
    return new InputError(lines.join('\n'));
  }
}
