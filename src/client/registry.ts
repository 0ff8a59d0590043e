import { badParameter, StmError } from '../base/errors.js';
import { suggest } from '../base/words.js';
import { Instant } from '../os/clock.js';
import { findMissing } from '../protocol/missing.js';
import type { DomainPlan } from '../protocol/plan.js';
import { Stall } from '../runtime/stall.js';
import type { EventWriter } from '../trace/events.js';
import type { CpuRunnable, Registrar, ScheduleSwitchListener, Submitter } from './api.js';

/** The trace of the thread that runs a registry's runnables, once there is one. */
export class ThreadTrace {
  events: EventWriter | undefined = undefined;
  private readonly clock = new Instant();

  now(): Instant {
    return this.clock.readClock();
  }
}

/** Runnables that a warm-up may call, in this order, and what to do after it. */
export interface Spares {
  runnables: ReadonlyMap<string, CpuRunnable>;
  /** While V8 inlines nothing, the user's own passes must not be compiled. */
  pauseOwn(arePaused: boolean): void;
  end(): Promise<void>;
}

export class Registry implements Registrar {
  readonly runnables = new Map<string, CpuRunnable>();
  readonly submitters = new Map<string, Submitter>();
  readonly contexts = new Map<string, unknown>();
  readonly listeners: ScheduleSwitchListener[] = [];
  /** Each with the runnable whose end arms it, or none if every one does. */
  readonly stalls = new Map<Stall, string | undefined>();
  makeSpares?: (trace: ThreadTrace) => Promise<Spares>;
  private closedBy?: StmError;

  constructor(
    readonly client: string,
    private readonly streams: readonly string[],
    readonly trace = new ThreadTrace(),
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

  onStall(after: string, callback: () => unknown): void {
    this.addStall(new Stall(this.client, after, callback), undefined);
  }

  addStall(stall: Stall, runnable: string | undefined): void {
    if (this.closedBy) throw this.closedBy;
    this.stalls.set(stall, runnable);
  }

  close(reason: string): void {
    this.closedBy = new StmError('STM_ERROR_INVALID_STATE', `nothing can be registered with ${this.client}: ${reason}`);
  }

  /** A message for each runnable that the domains call and that is not registered. */
  missingIn(domains: readonly DomainPlan[]): string[] {
    return findMissing(domains, {
      client: this.client,
      runnables: this.runnables.keys(),
      submitters: this.submitters.keys(),
      calls: { runnable: 'registerCpuRunnable', submitter: 'registerSubmitter' },
    });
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
