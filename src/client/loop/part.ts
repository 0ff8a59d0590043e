// Frame path: one thread's part in the frames of one hyperepoch. Only promises and failures allocate.
import { messageOf, StmError } from '../../base/errors.js';
import { SWITCH_STATUS } from '../../nvs/layout.js';
import type { SchedulerEnd } from '../../nvs/scheduler-end.js';
import { Instant } from '../../os/clock.js';
import type { Board } from '../../protocol/board.js';
import { FRAME, PACER_BELL, STATUS } from '../../protocol/layout.js';
import { type DomainPlan, OP } from '../../protocol/plan.js';
import { Interpreter } from '../../runtime/interpreter.js';
import type { Lane, Step } from '../../runtime/lane.js';
import { type EventWriter, KIND } from '../../trace/events.js';
import type { Registry } from '../registry.js';
import { bindSteps, Info, isPromise } from './binding.js';

/** What the parts of one thread share. */
export interface ThreadContext {
  board: Board;
  bell: number;
  registry: Registry;
  events: EventWriter;
  nvs: SchedulerEnd;
  /** The thread's last reading of the clock. */
  now: Instant;
  /** Whether the thread wakes ahead of a release, and so can fetch the announcement itself. */
  wakesEarly: boolean;
  /** Whether a lane on this core runs somewhere else than this thread. */
  isElsewhere(core: number): boolean;
  isStopped(): boolean;
  resume(): void;
  fail(error: StmError): void;
}

export class Part {
  readonly interpreter: Interpreter;
  isActive = false;
  /** How many promises it waits for. */
  promises = 0;
  /** When the next frame will be released if this one does not overrun. */
  readonly expected = new Instant().setNever();
  /** The master need not ring for a frame at `expected`: the thread will look by then. */
  expectsNext = false;
  /** The sequence tag to answer when the frame is over, if any. */
  private tag = 0;
  private owesAnswer = false;
  private startNumber = 0;
  private isSwitching = false;
  private opensFrame = false;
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
    this.infos = plan.lanes.map(() => new Info(this.interpreter));
    bindSteps(this.interpreter, thread.registry);
    const steps = this.interpreter.lanes.flatMap((lane) => lane.steps);
    const own = new Set(steps.filter(({ op }) => op === OP.signal).map(({ at }) => at));
    for (const step of steps)
      step.maySpin =
        thread.wakesEarly &&
        step.plan.peerCore !== undefined &&
        !own.has(step.at) &&
        thread.isElsewhere(step.plan.peerCore);
    this.setExpectsNext(false);
  }

  begin(token: number, frame: number, release: Instant): void {
    this.interpreter.begin(token, frame, release);
    this.isActive = true;
    this.firstRun.setNever();
    this.switchNs = 0;
    this.setExpectsNext(false);
  }

  /** Notes what the master's announcement adds to a plain switch. */
  announced(tag: number, startNumber: number): void {
    this.tag = tag;
    this.owesAnswer = true;
    if (startNumber === this.startNumber) return;
    this.startNumber = startNumber;
    if (this.listeners.length > 0) this.tellListeners();
  }

  /** Runs one runnable, or reports the end of the frame. False if there is nothing to do now. */
  work(): boolean {
    if (!this.isActive || this.isSwitching) return false;
    const { interpreter } = this;
    const lane = interpreter.advance(this.thread.now);
    if (lane) this.run(lane);
    else if (!interpreter.due.isNever()) this.opensFrame = true;
    if (this.promises > 0 || (interpreter.unfinishedLanes > 0 && !interpreter.calledOff)) return lane !== undefined;
    this.finish();
    return true;
  }

  setExpectsNext(on: boolean): void {
    this.expectsNext = on;
    Atomics.store(this.thread.board.words, this.statusAt + STATUS.expectsNext, on ? 1 : 0);
  }

  /** While the thread is parked, and will come back ahead of `expected`, the master need not ring for that frame either. */
  setParked(on: boolean): void {
    const { board, now } = this.thread;
    const willLook = on && !this.isActive && !this.expected.isNever() && now.isBefore(this.expected);
    Atomics.store(board.words, this.statusAt + STATUS.expectsNext, willLook || this.expectsNext ? 1 : 0);
  }

  private run(lane: Lane): void {
    const step = lane.steps[lane.next];
    this.thread.board.words[lane.statusAt + STATUS.slot] = step.subject + 1;
    const { work } = step;
    const { now } = this.thread;
    const info = this.infos[lane.index];
    info.epochIterations = this.interpreter.frame * step.epochFrames + step.epochFrame;
    let result: unknown;
    try {
      // Back to back in one lane, the end of one runnable is the start of the next, which saves half the clock reads.
      if (step === this.following && !lane.readyAt.isBefore(now)) lane.startedAt.set(now);
      else lane.startedAt.readClock();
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
    const { subject } = lane.steps[lane.next++];
    now.readClock();
    board.words[lane.statusAt + STATUS.slot] = -subject - 1;
    events.begin(KIND.run, subject, this.interpreter.frame, lane.startedAt, now, lane.cause).third(lane.readyAt).send();
    lane.readyAt.set(now);
    lane.cause = subject;
    this.following = lane.next < lane.steps.length ? lane.steps[lane.next] : undefined;
    this.interpreter.advanceLane(lane, now);
  }

  private finish(): void {
    const { interpreter, statusAt } = this;
    const { board, events, nvs, now, wakesEarly } = this.thread;
    this.isActive = false;
    if (!interpreter.calledOff) interpreter.writeLogs(events);
    // Answering only now keeps it out of the time from release to first runnable.
    if (this.owesAnswer)
      nvs.answerSwitch(this.tag, this.firstRun.isNever() ? now : this.firstRun, SWITCH_STATUS.success, this.switchNs);
    this.owesAnswer = false;
    this.expected.set(interpreter.release).add(interpreter.periodNs);
    this.setExpectsNext(wakesEarly && this.opensFrame && !interpreter.calledOff);
    interpreter.keepProgress(this.scratch.set(interpreter.release));
    this.scratch.store(board.words, statusAt + STATUS.end);
    this.firstRun.store(board.words, statusAt + STATUS.firstRun);
    // In this order, so that the master cannot have counted the next frame's parts already.
    const isLast = Atomics.sub(board.words, interpreter.frameAt + FRAME.unfinishedParts, 1) <= 1;
    Atomics.store(board.words, statusAt + STATUS.doneToken, interpreter.token);
    if (isLast || interpreter.calledOff || Atomics.load(board.words, interpreter.frameAt + FRAME.unfinishedParts) <= 0)
      board.doorbells[PACER_BELL].ring();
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
