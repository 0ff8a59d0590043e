import { closeSync, existsSync, openSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import type { Logger } from 'pino';
import { findProgram, joinWords } from '../base/command-line.js';
import { formatNs } from '../base/durations.js';
import { causeOf, StmError, toFailure } from '../base/errors.js';
import { readProc } from '../os/process/proc.js';
import { type Child, Children, type Ending, within } from '../supervisor/children.js';
import { RunNotices } from '../supervisor/run-notices.js';
import { takeServiceManager } from '../supervisor/service-manager.js';
import { dryRun } from './dry-run.js';
import { ServiceRelay } from './service-relay.js';
import type { Launch } from './settings.js';

const POLL_MS = 5;

/** Starts programs one after another. If one fails to launch, or a critical one ends, all are stopped. */
export class Launcher {
  private readonly children: Children;
  private readonly started: { child: Child; name: string }[] = [];
  private readonly notices: RunNotices;
  private readonly relay: ServiceRelay;
  /** Why the launch is over before its time: with an error, or cleanly. */
  private verdict?: { error?: StmError };
  private hasCritical = false;
  private suspendedMs = 0;

  constructor(
    private readonly log: Logger,
    private readonly stopTimeoutMs: number,
  ) {
    const manager = takeServiceManager();
    const isOwnGroup = (group: number): boolean => this.started.some(({ child }) => child.group?.id === group);
    this.notices = new RunNotices(isOwnGroup, manager?.watchdogMs);
    this.relay = new ServiceRelay(manager, () => [...this.notices.masters.keys()]);
    this.notices.onState = (master, state) => this.relay.hear(master, state);
    this.children = new Children({ graceMs: 0, afterTermMs: stopTimeoutMs });
    this.children.followCtrlZ((ms) => {
      this.suspendedMs += ms;
    });
  }

  stop(cause: string): void {
    if (!this.verdict) this.log.info(`stopping: ${cause}`);
    this.verdict ??= {};
  }

  kill(): void {
    this.children.kill();
  }

  /** `place` begins each message about its launch. */
  async run(launches: readonly { place: string; launch: Launch }[]): Promise<void> {
    const tryOut = async (launch: Launch): Promise<void> => dryRun(launch);
    for (const step of [tryOut, this.launch.bind(this)]) {
      for (const { place, launch } of launches) {
        if (this.verdict) break;
        await step(launch, place).catch((error) => {
          const { code, message } = toFailure(error);
          this.verdict ??= { error: new StmError(code, place + message) };
        });
      }
    }
    if (!this.hasCritical && !this.verdict) {
      this.notices.close();
      return this.children.release();
    }
    if (!this.verdict) this.relay.launched();
    while (!this.verdict) await delay(10 * POLL_MS);
    this.relay.stop();
    await this.stopInOrder();
    if (this.verdict.error) throw this.verdict.error;
  }

  /** Masters first, so that frames finish. Their clients then end by themselves, and only after that are the rest told to. */
  private async stopInOrder(): Promise<void> {
    const { children, notices, stopTimeoutMs } = this;
    const limit = `${formatNs(1e6 * stopTimeoutMs)} (raise --stop-timeout if it was still saving)`;
    for (const master of notices.masters.keys()) master.signal('SIGTERM');
    await within(stopTimeoutMs, Promise.all(notices.masters.values()));
    const late = new Set([...notices.masters.keys()].map(({ group }) => group));
    const ofRuns = this.started.filter(
      ({ child }) => child.group && notices.groups.has(child.group.id) && !late.has(child.group.id),
    );
    await Promise.all(
      ofRuns.map(async ({ child, name }) => {
        if (!(await within(stopTimeoutMs, child.ended)))
          this.log.warn(`${name} gets SIGTERM, since it outlasted its run by ${limit}`);
      }),
    );
    await Promise.all(
      this.started.map(async ({ child: { group }, name }) => {
        if (await children.terminate(group, group && late.has(group.id) ? 0 : stopTimeoutMs))
          this.log.warn(`killed ${name}, which outlasted SIGTERM by ${limit}`);
      }),
    );
    notices.close();
    await children.end();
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
    if (!findProgram(program))
      throw new StmError('STM_ERROR_NOT_FOUND', `${program} is no program that can be executed`);
    const child = this.children.start([...wrappers.flat(), ...command], {
      stdio: [endWithinMs === undefined ? 'ignore' : 'inherit', 'inherit', 'inherit'],
      env: { ...process.env, ...this.notices.environment },
    });
    this.started.push({ child, name: `${place}${joinWords(command)}` });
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
    const nowMs = (): number => performance.now() - this.suspendedMs;
    for (const deadline = nowMs() + timeoutMs; !condition(); await delay(POLL_MS)) {
      if (this.verdict) throw failure('the launch was stopped');
      if (nowMs() > deadline) throw new StmError('STM_ERROR_TIMEOUT', `within ${timeoutMs} ms, ${otherwise}`);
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
