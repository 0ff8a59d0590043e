import type { Logger } from 'pino';
import { StmError } from '../base/errors.js';
import { listSome } from '../base/words.js';
import type { Shortfall } from '../protocol/control.js';
import type { MasterOptions } from './options.js';

/** Decides whether the run can do without something, and says so once however many lack it. */
export class Shortfalls {
  private readonly reported = new Set<Shortfall['kind']>();

  constructor(
    private readonly options: MasterOptions,
    private readonly log: Logger,
  ) {}

  has(kind: Shortfall['kind']): boolean {
    return this.reported.has(kind);
  }

  /** Throws under `--strict`. */
  tolerate(shortfalls: readonly Shortfall[]): void {
    if (this.options.strict && shortfalls.length > 0) {
      throw new StmError(
        'STM_ERROR_NOT_SUPPORTED',
        `--strict cannot be met: ${shortfalls.map(({ message }) => message).join('\n')}`,
      );
    }
    for (const { kind, message } of shortfalls) {
      if (!this.has(kind)) this.log.warn(message);
      this.reported.add(kind);
    }
  }

  /** Throws without `--allow-unregistered-runnables`. */
  tolerateMissing(missing: readonly string[]): void {
    if (missing.length === 0) return;
    if (this.options.allowUnregistered) this.log.warn(`passing over what is missing: ${listSome(missing)}`);
    else
      throw new StmError(
        'STM_ERROR_NOT_FOUND',
        `${listSome(missing, 20)}; register what is missing, or pass --allow-unregistered-runnables`,
      );
  }
}
