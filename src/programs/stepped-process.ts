// One process of a program that is stepped. This thread waits while it works, so no time passes for anybody else.
import { type ChildProcess, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { scheduler } from 'node:timers/promises';
import { formatNs } from '../base/durations.js';
import { causeOf, StmError } from '../base/errors.js';
import { BlockingSocket } from '../os/blocking-socket.js';
import { closeFd, requireLinux } from '../os/libc.js';
import { ownUser } from '../os/process/accounts.js';
import { isTraced } from '../os/process/proc.js';
import { acceptFrom, hasHungUp, listenOn, peerOf, sendDescriptors } from '../os/sockets.js';
import { REBUILD } from '../protocol/advice.js';
import { PROTOCOL } from '../protocol/control.js';
import { STEP, STEP_ORDER, STEP_POLL, STEP_REPORT, STEPPER_VARIABLE } from '../protocol/stepping.js';
import type { ProgramCommand } from './command.js';
import { ProgramError } from './program-error.js';

const WAIT_US = 100_000;
const POLL_MS = 2;
const QUIET_MS = 15_000;
/** A socket closes a moment before its process can be asked how it ended. */
const LAST_WORDS_MS = 1000;
const MOST_TEXT_BYTES = 1024 * 1024;
const NEVER_NOTIFIED = new Int32Array(new SharedArrayBuffer(4));

export interface StepRules {
  /** For each call, in real time. */
  timeoutNs: number | undefined;
  warn(message: string): void;
}

/** Takes what the program reports or asks in the middle of a call. What it returns is the answer. */
export type Listener = (kind: number, value: number) => number | undefined;

export class SteppedProcess {
  /** The next message. Fill in its fields, and then call. */
  readonly order = new Float64Array(STEP.doubles);
  private readonly orderBytes = new Uint8Array(this.order.buffer);
  private readonly report = new Float64Array(STEP.doubles);
  private readonly reportBytes = new Uint8Array(this.report.buffer);
  private socket?: BlockingSocket;
  private child?: ChildProcess;
  /** Of the process that has the nodes, which under a debugger or a shell is not the child. */
  private pid = 0;
  private ending?: { ok: boolean; how: string };
  private isDebugged = false;
  private pause = 0;
  private turnsWithoutPolling = 0;
  private waitedMs = 0;
  private lookedAtMs = 0;

  constructor(
    private readonly client: string,
    private readonly rules: StepRules,
  ) {}

  get isAlive(): boolean {
    return this.socket?.isOpen === true;
  }

  /** It has no limit, since a debugger may be waiting for its user. */
  async start({ command: [program, ...args], cwd, env }: ProgramCommand): Promise<void> {
    requireLinux();
    const name = `stm-runtime/stepper/${randomBytes(12).toString('hex')}`;
    const listener = listenOn(name) ?? -1;
    try {
      // In this process's group and with its input, so that gdb and pdb have the terminal.
      this.child = spawn(program, args, {
        cwd,
        env: { ...process.env, ...env, [STEPPER_VARIABLE]: name },
        stdio: 'inherit',
      });
      this.child.once('error', (error) => this.hasEnded(false, `could not be started: ${causeOf(error)}`));
      this.child.once('exit', (code, signal) =>
        this.hasEnded(code === 0, signal ? `was killed by ${signal}` : `exited with code ${code}`),
      );
      this.socket = new BlockingSocket(await this.accept(listener), WAIT_US);
    } finally {
      closeFd(listener);
    }
    // A simulation that nobody stops must not keep a test from ending.
    this.child.unref();
    if (!this.socket.receive(this.reportBytes, () => {})) await this.explainLoss();
    if (this.report[STEP.value] !== PROTOCOL)
      throw new StmError(
        'STM_ERROR_NOT_SUPPORTED',
        `the program of ${this.client} speaks protocol ${this.report[STEP.value]} and this release ${PROTOCOL} (${REBUILD})`,
      );
  }

  /** Sends `order`, and throws what the program fails with. Returns a promise only if its process is lost; that rejects. */
  call(listener: Listener, more?: { bytes: Uint8Array; fd?: number }): Promise<never> | undefined {
    const { socket, order, report } = this;
    if (!socket) return undefined;
    // A constructor or a clean-up may take its time, as in TypeScript.
    const isTimed = order[STEP.kind] === STEP_ORDER.pass || order[STEP.kind] === STEP_ORDER.stall;
    const onWait = isTimed ? this.checkTime : () => {};
    order[STEP.bytes] = more?.bytes.length ?? 0;
    socket.send(this.orderBytes);
    if (more) socket.send(more.bytes);
    if (more?.fd !== undefined) sendDescriptors(socket.fd, [more.fd]);
    this.waitedMs = 0;
    this.lookedAtMs = uptimeMs();
    while (socket.receive(this.reportBytes, onWait, this.poll(socket))) {
      const kind = report[STEP.kind];
      if (kind === STEP_REPORT.done) return undefined;
      if (kind === STEP_REPORT.failed) {
        const text = Buffer.alloc(Math.min(report[STEP.bytes], MOST_TEXT_BYTES));
        socket.receive(text, onWait);
        throw new ProgramError(text.toString());
      }
      this.isDebugged ||= kind === STEP_REPORT.isDebugged;
      const answer = listener(kind, report[STEP.value]);
      if (answer !== undefined) this.answer(answer);
      onWait();
    }
    return this.explainLoss();
  }

  /** Lets it return from `main`. Returns what was wrong with its end. */
  async end(): Promise<string | undefined> {
    if (!this.isAlive) return void (await this.awaitEnd(LAST_WORDS_MS));
    const limitNs = this.mayBeHeld() ? undefined : this.rules.timeoutNs;
    this.socket?.close();
    await this.awaitEnd(limitNs === undefined ? Number.POSITIVE_INFINITY : limitNs / 1e6);
    if (this.ending) return this.ending.ok ? undefined : `the program of ${this.client} ${this.ending.how} at its end`;
    this.kill();
    return `the program of ${this.client} had not ended ${formatNs(limitNs ?? 0)} after its nodes, so it was killed`;
  }

  kill(): void {
    // While its end of the socket is open, the number is still its own.
    if (this.socket?.isOpen && this.pid > 0 && !hasHungUp(this.socket.fd)) process.kill(this.pid, 'SIGKILL');
    this.child?.kill('SIGKILL');
    this.socket?.close();
  }

  private async accept(listener: number): Promise<number> {
    for (let speaksAtMs = uptimeMs() + QUIET_MS; !this.ending; await pause()) {
      const fd = acceptFrom(listener);
      const peer = fd === undefined ? undefined : peerOf(fd);
      if (fd !== undefined && peer?.uid === ownUser()) {
        this.pid = peer.pid;
        return fd;
      }
      if (fd !== undefined) closeFd(fd);
      if (uptimeMs() < speaksAtMs) continue;
      speaksAtMs = Number.POSITIVE_INFINITY;
      this.rules.warn(`still waiting for the program of ${this.client} to run its nodes`);
    }
    throw new StmError(
      'STM_ERROR_CONNECTION',
      `the program of ${this.client} ${this.ending.how} before it ran its nodes`,
    );
  }

  /** Returns how much of a report it has got. */
  private poll(socket: BlockingSocket): number {
    if (this.turnsWithoutPolling-- > 0) return 0;
    let bytes = 0;
    for (const endMs = uptimeMs() + STEP_POLL.ns / 1e6; bytes === 0 && uptimeMs() < endMs; )
      bytes = socket.poll(this.reportBytes);
    this.pause = bytes > 0 ? this.pause >> 1 : Math.min(2 * this.pause + 1, STEP_POLL.mostPause);
    this.turnsWithoutPolling = bytes > 0 ? 0 : this.pause;
    return bytes;
  }

  private answer(value: number): void {
    this.order[STEP.kind] = STEP_ORDER.answer;
    this.order[STEP.value] = value;
    this.order[STEP.bytes] = 0;
    this.socket?.send(this.orderBytes);
  }

  private readonly checkTime = (): void => {
    const { timeoutNs } = this.rules;
    const nowMs = uptimeMs();
    // What is beyond one wait was spent under Ctrl-Z.
    this.waitedMs += Math.min(nowMs - this.lookedAtMs, (2 * WAIT_US) / 1000);
    this.lookedAtMs = nowMs;
    if (timeoutNs === undefined || 1e6 * this.waitedMs < timeoutNs || this.mayBeHeld()) return;
    this.kill();
    throw new ProgramError(
      `it has not returned after ${formatNs(timeoutNs)} of real time, so the program of ${this.client} was killed`,
    );
  };

  private mayBeHeld(): boolean {
    this.isDebugged ||= isTraced(this.pid);
    return this.isDebugged;
  }

  private hasEnded(ok: boolean, how: string): void {
    this.ending ??= { ok, how };
  }

  private async awaitEnd(limitMs: number): Promise<void> {
    for (const endMs = uptimeMs() + limitMs; this.child && !this.ending && uptimeMs() < endMs; ) await pause();
  }

  private async explainLoss(): Promise<never> {
    const limitMs = this.isDebugged ? Number.POSITIVE_INFINITY : LAST_WORDS_MS;
    this.socket?.close();
    await this.awaitEnd(limitMs);
    this.kill();
    throw new ProgramError(`the program of ${this.client} ${this.ending?.how ?? 'has gone'}`);
  }
}

/** A test may have faked every other clock, and every timer. */
function uptimeMs(): number {
  return 1000 * process.uptime();
}

async function pause(): Promise<void> {
  Atomics.wait(NEVER_NOTIFIED, 0, 0, POLL_MS);
  await scheduler.yield();
}
