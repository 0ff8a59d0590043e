// Starts the clients and the manager of one run, restarts or reports those that end early, and stops the rest after it.
import { closeSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import type { Logger } from 'pino';
import { formatNs } from '../base/durations.js';
import { StmError, toFailure } from '../base/errors.js';
import { plural } from '../base/words.js';
import { isOptional } from '../master/client-rules.js';
import type { Master } from '../master/master.js';
import type { MasterOptions } from '../master/options.js';
import { openLogFile } from '../master/tracing/lane-logs.js';
import { type Child, type Children, within } from './children.js';

/** For a script that never joined and would wait for another master. */
const SHORT_GRACE_MS = 300;
const AFTER_TERM_MS = 1000;

/** The delay doubles with each restart in a row. A client that has lived for `steadyMs` begins a new row. */
const RESTART = { firstMs: 100, longestMs: 5000, steadyMs: 30_000 };

/** A process that runs beside the master. */
export interface Start {
  name: string;
  command: string[];
  input?: string;
  cwd?: string;
  /** Beside the variables of this process. */
  env?: Record<string, string>;
  /** What to say about it, if it is not what the user gave. */
  notice?: string;
  isManager?: boolean;
  /** A debugger may hold it for any time, so it is never killed for being slow. */
  isInspected?: boolean;
}

export interface SupervisorRules {
  /** How long a script has after the run, in which it may still have results to write. */
  stopTimeoutMs: number;
  /** Absent: a lost client is not started again. */
  restartLimit?: number;
}

interface Run {
  master: Master;
  log: Logger;
  children: Children;
}

export class RunSupervisor {
  private readonly current = new Map<Start, Child>();
  /** By client, as its present process was started. */
  private readonly joinsBefore = new Map<string, number>();
  private stopAll: () => Promise<unknown> = async () => {};

  constructor(
    private readonly starts: Start[],
    private readonly options: MasterOptions,
    private readonly rules: SupervisorRules,
    private readonly children: Children,
  ) {}

  start(master: Master, log: Logger): void {
    const run = { master, log, children: this.children };
    this.stopAll = () => Promise.all([...this.current].map(([start, child]) => this.stop(run, start, child)));
    master.mayComeBack = (name) => this.onLoss(run, name);
    if (this.options.managerName !== undefined && !this.starts.some(({ isManager }) => isManager))
      log.info(`start a schedule with: stm ctl start ID -D ${master.discriminator}`);
    for (const start of this.starts) {
      if (start.notice) log.info(start.notice);
      if (start.isInspected) log.info(`${start.name} may be debugged, so its hyperepochs have no timeout`);
      this.launch(run, start, 0);
    }
  }

  /** Resolves when all have gone. */
  async end(): Promise<void> {
    await this.stopAll();
    await this.children.end();
  }

  kill(): void {
    this.children.kill();
  }

  private launch(run: Run, start: Start, restarts: number): void {
    const { master, log, children } = run;
    const { name, command, input, cwd, isManager } = start;
    const { logFolder } = this.options;
    const env = { ...process.env, ...start.env, STM_DISCRIMINATOR: String(master.discriminator) };
    const output = logFolder === undefined ? 'inherit' : openLogFile(logFolder, name);
    const child = children.start(command, { cwd, env, stdio: ['pipe', output, output] });
    const began = performance.now();
    this.current.set(start, child);
    if (!isManager) this.joinsBefore.set(name, master.joinsOf(name));
    child.process.stdin?.on('error', () => {}).end(input);
    if (output !== 'inherit') closeSync(output);
    log.debug(`started ${name} as process ${child.process.pid}`);
    void child.ended.then(({ ok, how }) => {
      const { state } = master.status();
      const optional = !isManager && isOptional(this.options, name);
      if (optional) master.startWithout(name);
      // Once the run is going, the master hears of a loss by itself. Before that it would wait for good.
      if (isManager ? !ok && (state === 'waiting' || state === 'idle') : state === 'waiting' && !optional) {
        master.fail({
          code: 'STM_ERROR_CONNECTION',
          message: `${isManager ? 'the manager' : `client ${name}`} ${how} while no schedule was running`,
        });
      } else if (!isManager && state !== 'ending' && this.rules.restartLimit !== undefined) {
        const inARow = performance.now() - began < RESTART.steadyMs ? restarts : 0;
        this.restart(run, start, inARow, how).catch((error) => master.fail(toFailure(error)));
      } else if (!ok) {
        log[state === 'ending' ? 'debug' : 'warn'](`${name} ${how}`);
      }
    });
  }

  private async restart(run: Run, start: Start, restarts: number, how: string): Promise<void> {
    const { master, log, children } = run;
    const { restartLimit } = this.rules;
    if (restarts === restartLimit) {
      const message = `client ${start.name} ${how} after ${plural(restarts, 'restart')} in a row (raise --restart-limit, or see its output)`;
      if (!isOptional(this.options, start.name)) throw new StmError('STM_ERROR_CONNECTION', message);
      log.warn(`${message}; it stays away`);
      return;
    }
    const delayMs = Math.min(RESTART.firstMs * 2 ** restarts, RESTART.longestMs);
    log.warn(`${start.name} ${how}; restart ${restarts + 1} of ${restartLimit} in ${formatNs(1e6 * delayMs)}`);
    await Promise.all([children.terminate(this.current.get(start)?.group), delay(delayMs, undefined, { ref: false })]);
    if (master.status().state !== 'ending') this.launch(run, start, restarts + 1);
  }

  /** Whether the master may wait for a client that it has lost. */
  private onLoss(run: Run, name: string): boolean {
    const [start, child] = [...this.current].find(([each]) => !each.isManager && each.name === name) ?? [];
    if (!start || !child) return true;
    // One that has left the run but stays alive would never be started again.
    if ((run.master.hasBegun || isOptional(this.options, name)) && this.rules.restartLimit !== undefined)
      void within(this.rules.stopTimeoutMs, child.ended).then(
        (hasEnded) => hasEnded || run.children.terminate(child.group, AFTER_TERM_MS),
      );
    return run.master.hasBegun;
  }

  private async stop(
    { master, log, children }: Run,
    { name, isManager, isInspected }: Start,
    child: Child,
  ): Promise<void> {
    const { stopTimeoutMs } = this.rules;
    const tookPart = isManager ? master.hasBegun : master.joinsOf(name) > (this.joinsBefore.get(name) ?? 0);
    const hasEnded = await within(tookPart ? stopTimeoutMs : SHORT_GRACE_MS, child.ended);
    const isLate = tookPart && !hasEnded;
    if (isLate && isInspected) {
      log.warn(`waiting for ${name} to end: detach its debugger, or press Ctrl-C twice`);
      await child.ended;
    } else if (isLate) {
      log.warn(
        `${name} has not ended ${formatNs(1e6 * stopTimeoutMs)} after the run, so it is killed (raise --stop-timeout if it is still saving)`,
      );
    }
    if ((await children.terminate(child.group, isLate ? AFTER_TERM_MS : stopTimeoutMs)) && !isLate)
      log.warn(`killed ${hasEnded ? `what ${name} left running` : name}, which outlasted SIGTERM by --stop-timeout`);
  }
}
