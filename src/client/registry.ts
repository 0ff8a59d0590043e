import { badParameter, StmError } from '../base/errors.js';
import { nearest, suggest } from '../base/words.js';
import { type DomainPlan, OP } from '../protocol/plan.js';
import type { CpuRunnable, Registrar, ScheduleSwitchListener, Submitter } from './api.js';

/** Finding the nearest name is slow, and nobody reads more than a few. */
const MOST_HINTS = 20;

export class Registry implements Registrar {
  readonly runnables = new Map<string, CpuRunnable>();
  readonly submitters = new Map<string, Submitter>();
  readonly contexts = new Map<string, unknown>();
  readonly listeners: ScheduleSwitchListener[] = [];
  private closedBy?: StmError;

  constructor(
    readonly client: string,
    private readonly streams: readonly string[],
  ) {}

  registerCpuRunnable(name: string, runnable: CpuRunnable): void {
    this.admit(name, runnable);
    this.runnables.set(name, runnable);
  }

  registerSubmitter<Context>(name: string, submitter: Submitter<Context>): void {
    this.admit(name, submitter);
    this.submitters.set(name, submitter as Submitter);
  }

  registerStream(name: string, context?: unknown): void {
    if (this.closedBy) throw this.closedBy;
    if (!this.streams.includes(name)) {
      throw new StmError(
        'STM_ERROR_NOT_FOUND',
        `${this.client} has no stream ${name} in any schedule${suggest(String(name), this.streams)}`,
      );
    }
    if (this.contexts.has(name)) throw badParameter(`stream ${name} is registered already`);
    this.contexts.set(name, context);
  }

  onScheduleSwitch(listener: ScheduleSwitchListener): void {
    if (this.closedBy) throw this.closedBy;
    if (typeof listener !== 'function') throw badParameter('onScheduleSwitch needs a function');
    this.listeners.push(listener);
  }

  close(reason: string): void {
    this.closedBy = new StmError('STM_ERROR_INVALID_STATE', `nothing can be registered with ${this.client}: ${reason}`);
  }

  /** A message for each runnable that the domains call and that is not registered. */
  missingIn(domains: readonly DomainPlan[]): string[] {
    const missing = new Map<string, string>();
    for (const { op, name = '', stream } of domains.flatMap(({ lanes }) => lanes.flatMap(({ steps }) => steps))) {
      if (op !== OP.call || missing.has(name) || (stream ? this.submitters : this.runnables).has(name)) continue;
      missing.set(
        name,
        `${this.client}.${name} is not registered${missing.size < MOST_HINTS ? this.hint(name, stream !== undefined) : ''}`,
      );
    }
    return [...missing.values()];
  }

  private hint(name: string, isSubmitter: boolean): string {
    const near = nearest(name, [...this.runnables.keys(), ...this.submitters.keys()]);
    if (near === name)
      return isSubmitter ? ' as a submitter (use registerSubmitter)' : ' as a CPU runnable (use registerCpuRunnable)';
    return near === undefined ? '' : ` (the nearest registered name is ${near})`;
  }

  private admit(name: string, code: unknown): void {
    if (this.closedBy) throw this.closedBy;
    if (typeof name !== 'string' || name === '')
      throw badParameter("a runnable's name must be a string that is not empty");
    if (typeof code !== 'function') throw badParameter(`${this.client}.${name} must be registered with a function`);
    if (this.runnables.has(name) || this.submitters.has(name))
      throw badParameter(`${this.client}.${name} is registered already`);
  }
}
