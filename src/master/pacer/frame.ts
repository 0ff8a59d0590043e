// Frame path: the oldest frame of one hyperepoch that the master has not seen end. Nothing here allocates.
import { Instant } from '../../os/clock.js';
import type { Board } from '../../protocol/board.js';
import type { Gate } from '../../protocol/gate.js';
import { FENCE, nextToken, PACER_BELL, STATUS } from '../../protocol/layout.js';
import type { HyperepochPlan } from '../../protocol/plan.js';
import { Interpreter } from '../../runtime/interpreter.js';
import { type EventWriter, KIND } from '../../trace/events.js';
import type { Followers } from './followers.js';
import { FrameQueue } from './frame-queue.js';
import type { RemotePart } from './link.js';

export class Frame {
  readonly queue: FrameQueue;
  readonly lanes: Interpreter;
  readonly gate: Gate;
  readonly release = new Instant();
  readonly end = new Instant();
  /** The end that the overrun policy goes by. A window that closes late must not cost ordinary runnables their next frame. */
  readonly workEnd = new Instant();
  readonly firstRun = new Instant();
  frame = 0;
  /** `withdrawn` ran nowhere; `abandoned` had begun when it was called off. */
  fate: 'whole' | 'withdrawn' | 'abandoned' = 'whole';
  /** As of the last `advance`: it ended in time, and a client has opened the next. */
  hasSuccessor = false;
  token = 0;
  private readonly words: Int32Array;
  private readonly scratch = new Instant();
  private readonly switchBegan = new Instant();

  constructor(
    private readonly plan: HyperepochPlan,
    board: Board,
    tokenBefore: number,
    private readonly followers: Followers | undefined,
  ) {
    this.lanes = new Interpreter(plan.master, board, PACER_BELL);
    this.gate = this.lanes.gate;
    this.queue = new FrameQueue(this.gate, plan.master.periodNs, tokenBefore);
    this.words = board.words;
  }

  /** Opens a frame that no part has heard of yet. Clients hold back until the release by their own clocks. */
  announce(now: Instant): void {
    const { words, queue, plan } = this;
    for (let i = 0; i < plan.streams.length; i++) {
      words[plan.streams[i] + FENCE.value] = 0;
      words[plan.streams[i] + FENCE.nextTicket] = 0;
    }
    this.begin(queue.token, now);
    this.gate.allow(this.token, 0);
    this.gate.open(this.token, queue.parts.length, plan.needsMaster);
    queue.restart(this.frame, this.release, now);
  }

  /** Moves on to the first frame in the queue, and opens it unless a client has. */
  takeQueued(now: Instant): void {
    const { queue, hasSuccessor } = this;
    queue.length--;
    this.begin(nextToken(this.token), now);
    if (hasSuccessor) return;
    this.gate.open(this.token, queue.parts.length, this.plan.needsMaster);
    if (!this.scratch.readClock().isBefore(this.release)) queue.ringParts();
  }

  /** Takes the frame back, unless a client has entered it. The gate must be held. */
  withdraw(): void {
    if (this.gate.withdraw(this.token)) this.calledOff('withdrawn');
  }

  /** Ends the frame wherever it stands. The gate must be held. */
  abandon(): void {
    this.withdraw();
    if (this.fate !== 'whole') return;
    this.gate.callOff();
    this.calledOff('abandoned');
  }

  isDone(part: RemotePart): boolean {
    return !part.isInFrame || Atomics.load(this.words, part.statusAt + STATUS.doneToken) === this.token;
  }

  /** Runs the master's lanes on, and says whether the frame is over everywhere. */
  advance(now: Instant): boolean {
    const { parts, length } = this.queue;
    let partsAreDone = true;
    // The parts first: whatever they signalled or opened before they were done is then seen.
    for (let i = 0; i < parts.length && partsAreDone; i++) partsAreDone = this.isDone(parts[i]);
    this.hasSuccessor = length > 0 && this.gate.token !== this.token;
    this.lanes.advance(now);
    if (this.hasSuccessor) return true;
    if (!partsAreDone || this.fate !== 'whole') return partsAreDone;
    return this.lanes.unfinishedLanes === 0 && !now.isBefore(this.release) && this.followers?.areDone !== false;
  }

  /** Gathers the times and answers of a frame that is over. False if a client failed to answer. */
  collect(now: Instant): boolean {
    const { end, workEnd, firstRun } = this;
    const { parts } = this.queue;
    const { windowClients } = this.plan;
    let answered = true;
    this.lanes.keepProgress(end.set(this.release));
    firstRun.setNever();
    workEnd.set(windowClients.length === 0 ? end : this.release);
    for (let i = 0; i < parts.length; i++) {
      const { link, isInFrame } = parts[i];
      if (!isInFrame) continue;
      link.readAnswers();
      const answer = parts[i].answerTo(this.token);
      if (answer.awaited !== 0) link.malformed ??= 'it ended a frame without answering SWITCH_DOMAIN';
      answered &&= answer.awaited === 0;
      end.keepLater(answer.end);
      if (!windowClients.includes(link.client)) workEnd.keepLater(answer.end);
      firstRun.keepEarlier(answer.firstRun);
    }
    if (this.followers?.areDone) {
      end.keepLater(this.followers.end);
      workEnd.keepLater(this.followers.workEnd);
      firstRun.keepEarlier(this.followers.firstRun);
    }
    // These times are the clients' word, so they are held to what is possible.
    end.keepEarlier(now).keepLater(this.release);
    workEnd.keepEarlier(end);
    if (end.isBefore(firstRun) || firstRun.isBefore(this.release)) firstRun.set(this.release);
    return answered;
  }

  /** Traces a whole frame, after which `skipped` releases are passed over. */
  write(events: EventWriter, skipped: number): void {
    const { scratch, end } = this;
    const { parts } = this.queue;
    this.lanes.writeLogs(events);
    for (let i = 0; i < parts.length; i++) {
      const { isInFrame, hyperepoch, link } = parts[i];
      const { firstRun, switchNs } = parts[i].answerTo(this.token);
      if (!isInFrame || firstRun.isNever()) continue;
      this.switchBegan.set(scratch.set(firstRun).keepEarlier(end)).add(-switchNs);
      events.begin(KIND.switch, hyperepoch, this.frame, this.switchBegan, scratch, link.client).send();
    }
    events
      .begin(KIND.frame, this.lanes.hyperepoch, this.frame, this.release, end, skipped)
      .third(this.firstRun)
      .flag(end.since(this.release) > this.lanes.periodNs)
      .send();
  }

  private begin(token: number, now: Instant): void {
    const { parts } = this.queue;
    this.token = token;
    this.fate = 'whole';
    this.hasSuccessor = false;
    for (let i = 0; i < parts.length; i++) parts[i].isInFrame = true;
    this.lanes.begin(token, this.frame, this.release);
    this.lanes.advance(now);
  }

  private calledOff(fate: 'withdrawn' | 'abandoned'): void {
    this.fate = fate;
    this.lanes.calledOff = true;
    this.queue.ringParts();
  }
}
