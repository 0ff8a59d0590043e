// Frame path: one thread's part in the frames of one hyperepoch. Only promises and failures allocate.
import { messageOf, StmError } from '../../base/errors.js';
import { isPromise } from '../../base/promises.js';
import { SWITCH_STATUS } from '../../nvs/layout.js';
import type { SchedulerEnd } from '../../nvs/scheduler-end.js';
import { Instant } from '../../os/clock.js';
import type { Board } from '../../protocol/board.js';
import { ANSWER, BOARD, nextToken, PACER_BELL, STATUS } from '../../protocol/layout.js';
import { type DomainPlan, OP } from '../../protocol/plan.js';
import { Interpreter } from '../../runtime/interpreter.js';
import type { Lane, Step } from '../../runtime/lane.js';
import { type EventWriter, KIND } from '../../trace/events.js';
import type { Registry } from '../registry.js';
import type { StallTimer } from '../stalls/stall-timer.js';
import { bindSteps, Info } from './binding.js';

/** What the parts of one thread share. */
export interface ThreadContext {
  board: Board;
  bell: number;
  registry: Registry;
  events: EventWriter;
  nvs: SchedulerEnd;
  stalls: StallTimer;
  /** The thread's last reading of the clock. */
  now: Instant;
  spins: boolean;
  /** Whether a lane on this core runs somewhere else than this thread. */
  isElsewhere(core: number): boolean;
  isStopped(): boolean;
  resume(): void;
  fail(error: StmError): void;
}

export class Part {
  readonly interpreter: Interpreter;
  isActive = false;
  /** It woke a peer in its last frame, and ended before that. */
  hasHandedOver = false;
  /** How many promises it waits for. */
  promises = 0;
  /** How many frames are announced after this one. */
  private queued = 0;
  /** The token of the last of them, or 0 if none may be added. */
  private lastToken = 0;
  private owesAnswer = false;
  private startNumber = 0;
  private isSwitching = false;
  /** The step right after the runnable that ended last. */
  private following: Step | undefined = undefined;
  private readonly statusAt: number;
  private readonly listeners: Registry['listeners'];
  /** One for each lane, since a lane that waits for a promise still needs its own. */
  private readonly infos: Info[];
  private readonly firstRun = new Instant();
  private switchNs = 0;
  private readonly scratch = new Instant();

  constructor(
    plan: DomainPlan,
    private readonly thread: ThreadContext,
  ) {
    this.interpreter = new Interpreter(plan, thread.board, thread.bell);
    this.listeners = thread.registry.listeners;
    this.statusAt = plan.lanes[0].statusAt;
    this.infos = this.interpreter.lanes.map((lane) => new Info(this.interpreter, lane));
    bindSteps(this.interpreter, thread.registry);
    const steps = this.interpreter.lanes.flatMap((lane) => lane.steps);
    const own = new Set(steps.filter(({ op }) => op === OP.signal).map(({ at }) => at));
    for (const step of steps)
      step.maySpin =
        thread.spins && step.plan.peerCore !== undefined && !own.has(step.at) && thread.isElsewhere(step.plan.peerCore);
  }

  /** Runs a frame that no master has announced, and so has no gate. */
  beginNow(now: Instant): void {
    const { token, frame } = this.interpreter;
    this.begin(nextToken(token), token === 0 ? 0 : frame + 1, now);
    this.interpreter.entered = true;
    this.owesAnswer = false;
  }

  /** Takes a frame in place of all that were announced before. False if one is running. */
  restart(token: number, frame: number, release: Instant, startNumber: number): boolean {
    this.cancel();
    if (this.isActive) return false;
    this.begin(token, frame, release);
    this.lastToken = token;
    const isNewStart = startNumber !== this.startNumber;
    this.startNumber = startNumber;
    if (isNewStart && this.listeners.length > 0) this.tellListeners();
    return true;
  }

  /** Takes a frame that comes a period after the last one that was announced. */
  enqueue(token: number): void {
    if (this.lastToken === 0) return;
    this.lastToken = token;
    this.queued++;
    this.beginQueued();
  }

  /** Forgets the frames that it has not entered. */
  cancel(): void {
    this.queued = 0;
    this.lastToken = 0;
    if (!this.interpreter.entered) this.isActive = false;
  }

  /** The lanes go as far as the gate at once, so nobody has to wake the thread when the frame is opened. */
  beginQueued(): void {
    if (this.isActive || this.queued === 0) return;
    const { token, frame, release, periodNs } = this.interpreter;
    this.queued--;
    this.begin(nextToken(token), frame + 1, release.add(periodNs));
  }

  /** Runs one runnable, or reports the end of the frame. False if there is nothing to do now. */
  work(): boolean {
    if (!this.isActive || this.isSwitching) return false;
    const { interpreter } = this;
    const lane = interpreter.advance(this.thread.now);
    if (lane) this.run(lane);
    if (this.promises > 0 || (interpreter.unfinishedLanes > 0 && !interpreter.calledOff)) return lane !== undefined;
    this.finish();
    return true;
  }

  private begin(token: number, frame: number, release: Instant): void {
    this.interpreter.begin(token, frame, release);
    this.isActive = true;
    this.owesAnswer = true;
    this.firstRun.setNever();
    this.switchNs = 0;
  }

  private run(lane: Lane): void {
    const step = lane.steps[lane.next];
    const { work } = step;
    const { now, board, stalls } = this.thread;
    stalls.rescuer.giveBack();
    board.words[lane.statusAt + STATUS.slot] = step.subject + 1;
    const info = this.infos[lane.index];
    info.epochIterations = this.interpreter.frame * step.epochFrames + step.epochFrame;
    let result: unknown;
    try {
      // Back to back in one lane, the end of one runnable is the start of the next, which saves half the clock reads.
      if (step === this.following && !lane.readyAt.isBefore(now)) lane.startedAt.set(now);
      else lane.startedAt.readClock();
      board.words[lane.statusAt + STATUS.since] = lane.startedAt.ticks();
      result = work(info as never);
    } catch (error) {
      throw this.blame(step.plan.name, 'threw', error);
    }
    if (this.firstRun.isNever()) {
      this.firstRun.set(lane.startedAt);
      this.switchNs = Math.max(0, lane.startedAt.since(lane.readyAt));
    }
    if (isPromise(result)) this.awaitRunnable(lane, result);
    else this.complete(lane);
  }

  private complete(lane: Lane): void {
    const { board, events, now } = this.thread;
    const { subject, stalls } = lane.steps[lane.next++];
    now.readClock();
    board.words[lane.statusAt + STATUS.slot] = -subject - 1;
    board.words[lane.statusAt + STATUS.since] = 0;
    events.begin(KIND.run, subject, this.interpreter.frame, lane.startedAt, now, lane.cause).third(lane.readyAt).send();
    lane.readyAt.set(now);
    lane.cause = subject;
    this.following = lane.next < lane.steps.length ? lane.steps[lane.next] : undefined;
    this.interpreter.advanceLane(lane, now);
    if (stalls.length > 0) this.thread.stalls.arm(stalls, now);
  }

  private finish(): void {
    const { interpreter } = this;
    const { gate, calledOff } = interpreter;
    const { board, events } = this.thread;
    this.isActive = false;
    if (calledOff) this.cancel();
    else interpreter.writeLogs(events);
    // Answering only now keeps it out of the time from release to first runnable.
    if (this.owesAnswer) this.answer();
    const isLast = gate.finishPart();
    this.hasHandedOver = interpreter.hasWoken && !isLast;
    const needsMaster = isLast ? !this.openNext() || gate.isRunningLow : calledOff;
    // Last, so that the master cannot open the next frame while this thread does.
    Atomics.store(board.words, this.statusAt + STATUS.doneToken, interpreter.token);
    if (needsMaster || gate.isFinished) board.doorbells[PACER_BELL].ring();
  }

  private answer(): void {
    const { interpreter, firstRun } = this;
    const { nvs, now } = this.thread;
    const time = firstRun.isNever() ? now : firstRun;
    const { words } = nvs.response.setSwitchResponse(interpreter.token, time, SWITCH_STATUS.success, this.switchNs);
    words[ANSWER.domain] = interpreter.hyperepoch + 1;
    interpreter.keepProgress(this.scratch.set(interpreter.release));
    this.scratch.store(words, ANSWER.end);
    firstRun.store(words, ANSWER.firstRun);
    nvs.sendResponse();
  }

  /** Every overrun policy agrees on what follows a frame that ends in time. All else is left to the master. */
  private openNext(): boolean {
    const { gate, token, release, periodNs } = this.interpreter;
    const { board, now } = this.thread;
    const next = this.scratch.set(release).add(periodNs);
    if (!now.readClock().isBefore(next) || Atomics.load(board.words, BOARD.stopRequested) !== 0) return false;
    if (!gate.openNext(token)) return false;
    // A peer may have found the gate closed in the meantime.
    if (!now.readClock().isBefore(next)) board.ringAll();
    return true;
  }

  private awaitRunnable(lane: Lane, result: PromiseLike<unknown>): void {
    lane.busy = true;
    this.thread.now.readClock();
    this.await(result, lane.steps[lane.next].plan.name, () => {
      lane.busy = false;
      this.complete(lane);
    });
  }

  private tellListeners(): void {
    const { scheduleId, name } = this.interpreter.plan;
    let results: unknown[];
    try {
      results = this.listeners.map((listener) => listener(scheduleId, name));
    } catch (error) {
      throw this.blame('onScheduleSwitch', 'threw', error);
    }
    this.thread.now.readClock();
    if (!results.some(isPromise)) return;
    this.isSwitching = true;
    this.interpreter.due.setNever();
    this.interpreter.likely.setNever();
    this.await(Promise.all(results), 'onScheduleSwitch', () => {
      this.isSwitching = false;
    });
  }

  private await(promise: PromiseLike<unknown>, name: string | undefined, then: () => void): void {
    this.promises++;
    Promise.resolve(promise).then(
      () => {
        if (this.thread.isStopped()) return;
        this.promises--;
        then();
        this.thread.resume();
      },
      (error) => this.thread.fail(this.blame(name, 'rejected', error)),
    );
  }

  private blame(name: string | undefined, verb: string, cause: unknown): StmError {
    const where = `in frame ${this.interpreter.frame} of "${this.interpreter.plan.name}"`;
    return new StmError(
      'STM_ERROR_GENERIC',
      `${this.thread.registry.client}.${name} ${verb} ${where}: ${messageOf(cause)}`,
      { cause },
    );
  }
}
