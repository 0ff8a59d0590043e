import { badParameter } from '../base/errors.js';

/** What instances have given to `onStop`. */
export class CleanUps {
  private readonly waiting: { instance: string; cleanUp: () => unknown; applies: () => boolean }[] = [];

  /** It is left out unless it still `applies` at the end. */
  add(instance: string, cleanUp: () => unknown, applies = () => true): void {
    if (typeof cleanUp !== 'function') throw badParameter(`onStop of ${instance} needs a function`);
    this.waiting.push({ instance, cleanUp, applies });
  }

  /** Calls all, the last first, whichever of them fail. */
  async run(): Promise<{ instance: string; error: unknown }[]> {
    const failures = [];
    for (let next = this.waiting.pop(); next; next = this.waiting.pop()) {
      try {
        if (next.applies()) await next.cleanUp();
      } catch (error) {
        failures.push({ instance: next.instance, error });
      }
    }
    return failures;
  }
}
