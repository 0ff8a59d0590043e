// Starts the clients and the manager of one run, tells the master of those that end early, and stops the rest after it.
import { closeSync } from 'node:fs';
import type { Logger } from 'pino';
import type { Master } from '../master/master.js';
import type { MasterOptions } from '../master/options.js';
import { openLogFile } from '../master/record/lane-logs.js';
import { Children } from './children.js';

/** After the run a client may still have results to write. */
const CLIENT_GRACE_MS = 3000;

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
  private wasWaiting = () => false;

  constructor(
    private readonly starts: Start[],
    private readonly options: MasterOptions,
  ) {}

  start(master: Master, log: Logger): void {
    const { logFolder, managerName } = this.options;
    this.children = new Children(false);
    this.wasWaiting = () => !master.hasBegun;
    const env = { ...process.env, STM_DISCRIMINATOR: String(master.discriminator) };
    if (managerName !== undefined && !this.starts.some(({ isManager }) => isManager))
      log.info(`start a schedule with: stm ctl start ID -D ${master.discriminator}`);
    for (const { name, args, input, notice, isManager } of this.starts) {
      if (notice) log.info(notice);
      const output = logFolder === undefined ? 'inherit' : openLogFile(logFolder, name);
      const child = this.children.start([process.execPath, ...args], { env, stdio: ['pipe', output, output] });
      child.process.stdin?.on('error', () => {}).end(input);
      if (output !== 'inherit') closeSync(output);
      log.debug(`started ${name} as process ${child.process.pid}`);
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
    // Those that had not joined would wait for another master.
    await this.children?.end(this.wasWaiting() ? CLIENT_GRACE_MS / 10 : CLIENT_GRACE_MS);
  }

  kill(): void {
    this.children?.signal('SIGKILL');
  }
}
