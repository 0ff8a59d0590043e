import { closeSync, existsSync, openSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import type { Logger } from 'pino';
import { joinWords } from '../base/command-line.js';
import { causeOf, messageOf, StmError } from '../base/errors.js';
import { readProc } from '../os/proc.js';
import { type Child, Children, type Ending } from '../supervisor/children.js';
import { dryRun } from './dry-run.js';
import type { Launch } from './settings.js';

const POLL_MS = 5;

/** Starts programs one after another. If one fails to launch, or a critical one ends, all are stopped. */
export class Launcher {
  private readonly children = new Children(true);
  /** Why the launch is over before its time: with an error, or cleanly. */
  private verdict?: { error?: StmError };
  private hasCritical = false;

  constructor(private readonly log: Logger) {}

  stop(): void {
    this.verdict ??= {};
  }

  kill(): void {
    this.children.signal('SIGKILL');
  }

  /** `place` begins each message about its launch. */
  async run(launches: readonly { place: string; launch: Launch }[]): Promise<void> {
    for (const { place, launch } of launches) {
      if (this.verdict) break;
      await this.launch(launch, place).catch((error) => {
        this.verdict ??= {
          error: new StmError(
            error instanceof StmError ? error.code : 'STM_ERROR_GENERIC',
            `${place}${messageOf(error)}`,
          ),
        };
      });
    }
    if (!this.hasCritical && !this.verdict) return this.children.release();
    while (!this.verdict) await delay(10 * POLL_MS);
    await this.children.end(0);
    if (this.verdict.error) throw this.verdict.error;
  }

  private async launch(launch: Launch, place: string): Promise<void> {
    const { command, wrappers, before, after, done, endWithinMs, critical } = launch;
    const [program] = command;
    if (before)
      await this.until(
        () => existsSync(before.path),
        before.timeoutMs,
        `${before.path} did not appear, so ${program} was not started`,
      );
    dryRun(launch);
    const child = this.children.start([...wrappers.flat(), ...command], {
      stdio: [endWithinMs === undefined ? 'ignore' : 'inherit', 'inherit', 'inherit'],
    });
    let ending: Ending | undefined;
    void child.ended.then((result) => {
      ending = result;
    });
    await this.until(() => ending !== undefined || hasReachedProgram(child, launch), Number.POSITIVE_INFINITY, '');
    // These are how util-linux says that it could not execute the program.
    if (
      ending &&
      (child.process.pid === undefined || (wrappers.length > 0 && (ending.code === 126 || ending.code === 127)))
    )
      throw failure(`${program} ${ending.how}`);
    this.log.info(`started ${joinWords(command)} as process ${child.process.pid}`);
    if (after) {
      await this.until(
        () => existsSync(after.path) || ending?.ok === false,
        after.timeoutMs,
        `${after.path} did not appear after ${program} started`,
      );
      if (!existsSync(after.path)) throw failure(`${program} ${ending?.how} before ${after.path} appeared`);
    }
    if (endWithinMs !== undefined) {
      await this.until(() => ending !== undefined, endWithinMs, `${program} did not end`);
      if (!ending?.ok) throw failure(`${program} ${ending?.how}`);
    }
    if (done !== undefined) create(done);
    if (!critical) return;
    this.hasCritical = true;
    void child.ended.then(({ ok, how }) => {
      const message = `${place}the critical program ${program} ${how}, so all that this launch started is stopped`;
      if (ok && !this.verdict) this.log.info(message);
      this.verdict ??= { error: ok ? undefined : failure(message) };
    });
  }

  private async until(condition: () => boolean, timeoutMs: number, otherwise: string): Promise<void> {
    for (const deadline = performance.now() + timeoutMs; !condition(); await delay(POLL_MS)) {
      if (this.verdict) throw failure('the launch was stopped');
      if (performance.now() > deadline) throw new StmError('STM_ERROR_TIMEOUT', `within ${timeoutMs} ms, ${otherwise}`);
    }
  }
}

function failure(message: string): StmError {
  return new StmError('STM_ERROR_GENERIC', message);
}

/** Each wrapper executes the next in the same process, so the command line shows how far that has come. */
function hasReachedProgram({ process }: Child, { wrappers }: Launch): boolean {
  const line = readProc(`${process.pid}/cmdline`);
  return line !== '' && !wrappers.some((wrapper) => line.startsWith(`${wrapper.join('\0')}\0`));
}

function create(path: string): void {
  try {
    closeSync(openSync(path, 'a'));
  } catch (error) {
    throw failure(`${path} cannot be created: ${causeOf(error)}`);
  }
}
