import { badParameter } from '../base/errors.js';

/** What instances have given to `onStop`. */
export class CleanUps {
  private readonly waiting: { instance: string; cleanUp: () => unknown }[] = [];

  add(instance: string, cleanUp: () => unknown): void {
    if (typeof cleanUp !== 'function') throw badParameter(`onStop of ${instance} needs a function`);
    this.waiting.push({ instance, cleanUp });
  }

  /** Calls all, the last first, whichever of them fail. */
  async run(): Promise<{ instance: string; error: unknown }[]> {
    const failures = [];
    for (let next = this.waiting.pop(); next; next = this.waiting.pop()) {
      try {
        await next.cleanUp();
      } catch (error) {
        failures.push({ instance: next.instance, error });
      }
    }
    return failures;
  }
}
