// Starts the clients and the manager of one run, tells the master of those that end early, and stops the rest after it.
import { closeSync } from 'node:fs';
import type { Logger } from 'pino';
import { formatNs } from '../base/durations.js';
import type { Master } from '../master/master.js';
import type { MasterOptions } from '../master/options.js';
import { openLogFile } from '../master/record/lane-logs.js';
import { Children, within } from './children.js';

/** For a script that never joined and would wait for another master. */
const SHORT_GRACE_MS = 300;
const AFTER_TERM_MS = 1000;
/** Clients notice by themselves that their master was killed. */
const ORPHAN_GRACE_MS = 1000;

/** A process that runs beside the master. */
export interface Start {
  name: string;
  /** Arguments for node. */
  args: string[];
  input?: string;
  /** What to say about it, if it is not what the user gave. */
  notice?: string;
  isManager?: boolean;
}

export class RunSupervisor {
  private children?: Children;
  private readonly stops: (() => Promise<void>)[] = [];

  constructor(
    private readonly starts: Start[],
    private readonly options: MasterOptions,
    /** How long a script has after the run, in which it may still have results to write. */
    private readonly stopTimeoutMs: number,
  ) {}

  start(master: Master, log: Logger): void {
    const { logFolder, managerName } = this.options;
    const children = new Children({ graceMs: ORPHAN_GRACE_MS, afterTermMs: this.stopTimeoutMs });
    this.children = children;
    const env = { ...process.env, STM_DISCRIMINATOR: String(master.discriminator) };
    if (managerName !== undefined && !this.starts.some(({ isManager }) => isManager))
      log.info(`start a schedule with: stm ctl start ID -D ${master.discriminator}`);
    for (const { name, args, input, notice, isManager } of this.starts) {
      if (notice) log.info(notice);
      const output = logFolder === undefined ? 'inherit' : openLogFile(logFolder, name);
      const child = children.start([process.execPath, ...args], { env, stdio: ['pipe', output, output] });
      child.process.stdin?.on('error', () => {}).end(input);
      if (output !== 'inherit') closeSync(output);
      log.debug(`started ${name} as process ${child.process.pid}`);
      this.stops.push(async () => {
        const tookPart = isManager ? master.hasBegun : master.hasJoined(name);
        const hasEnded = await within(tookPart ? this.stopTimeoutMs : SHORT_GRACE_MS, child.ended);
        const isLate = tookPart && !hasEnded;
        if (isLate)
          log.warn(
            `${name} has not ended ${formatNs(1e6 * this.stopTimeoutMs)} after the run, so it is killed (raise --stop-timeout if it is still saving)`,
          );
        if ((await children.terminate(child.group, isLate ? AFTER_TERM_MS : this.stopTimeoutMs)) && !isLate)
          log.warn(
            `killed ${hasEnded ? `what ${name} left running` : name}, which outlasted SIGTERM by --stop-timeout`,
          );
      });
      void child.ended.then(({ ok, how }) => {
        const { state } = master.status();
        // Once the run is going, the master hears of a loss by itself. Before that it would wait for good.
        if (isManager ? !ok && (state === 'waiting' || state === 'idle') : state === 'waiting') {
          master.fail({
            code: 'STM_ERROR_CONNECTION',
            message: `${isManager ? 'the manager' : `client ${name}`} ${how} while no schedule was running`,
          });
        } else if (!ok) {
          log[state === 'ending' ? 'debug' : 'warn'](`${name} ${how}`);
        }
      });
    }
  }

  /** Resolves when all have gone. */
  async end(): Promise<void> {
    await Promise.all(this.stops.map((stop) => stop()));
    await this.children?.end();
  }

  kill(): void {
    this.children?.kill();
  }
}
