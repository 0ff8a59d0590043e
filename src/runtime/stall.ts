// Frame path: what was given to `onStall`, and when it is due. Arming allocates nothing.
import { parseDuration } from '../base/durations.js';
import { badParameter } from '../base/errors.js';
import { Instant } from '../os/clock.js';

export class Stall {
  readonly afterNs: number;
  /** Never, unless it is armed. */
  readonly deadline = new Instant().setNever();
  private readonly after: Instant;

  /** @param owner The client or the instance, for messages. */
  constructor(
    readonly owner: string,
    after: string,
    readonly callback: () => unknown,
  ) {
    const ns = typeof after === 'string' ? parseDuration(after) : undefined;
    if (!ns) throw badParameter(`onStall of ${owner} needs a time above zero, such as '50ms', not ${String(after)}`);
    if (typeof callback !== 'function') throw badParameter(`onStall of ${owner} needs a function after its time`);
    this.afterNs = ns;
    this.after = new Instant().add(ns);
  }

  arm(now: Instant): void {
    this.deadline.set(now).addSpan(this.after);
  }

  /** Disarms it, and returns what the callback does. */
  call(): unknown {
    const { callback } = this;
    this.deadline.setNever();
    return callback();
  }
}

/** The one that is due first, if any is armed. */
export function firstDue(stalls: readonly Stall[]): Stall | undefined {
  let first: Stall | undefined;
  for (let i = 0; i < stalls.length; i++)
    if (first ? stalls[i].deadline.isBefore(first.deadline) : !stalls[i].deadline.isNever()) first = stalls[i];
  return first;
}
