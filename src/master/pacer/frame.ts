// Frame path: the oldest frame of one hyperepoch that the master has not seen end. Nothing here allocates.
import { Instant } from '../../os/clock.js';
import type { Gate } from '../../protocol/gate.js';
import { FENCE, nextToken, PACER_BELL, STATUS } from '../../protocol/layout.js';
import type { HyperepochPlan } from '../../protocol/plan.js';
import { Interpreter } from '../../runtime/interpreter.js';
import { type EventWriter, KIND } from '../../trace/events.js';
import { Absentee } from './absentee.js';
import type { Followers } from './followers.js';
import { FrameQueue } from './frame-queue.js';
import type { Pacing } from './hyperepoch.js';
import type { Link, RemotePart } from './link.js';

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
  /** One for each optional client. */
  private readonly absentees: Absentee[];
  readonly isBackground: boolean;
  private away = 0;
  /** It has not been advanced since its release came. */
  private awaitsRelease = false;
  /** When an optional client was last lost. Its answer goes with it, so a frame that it was in ends no sooner. */
  private readonly lossAt = new Instant();
  private readonly words: Int32Array;
  private readonly scratch = new Instant();
  private readonly switchBegan = new Instant();

  constructor(
    private readonly plan: HyperepochPlan,
    private readonly pacing: Pacing,
    private readonly followers: Followers | undefined,
  ) {
    const { board, rules, clients } = pacing;
    this.absentees = clients.flatMap(({ client, domains }) =>
      domains.flatMap((own) => (own.hyperepoch === plan.master.hyperepoch ? new Absentee(client, own, board) : [])),
    );
    this.lanes = new Interpreter(plan.master, board, PACER_BELL);
    this.gate = this.lanes.gate;
    this.queue = new FrameQueue(this.gate, plan.master.periodNs, rules.firstCounters?.token ?? 0);
    this.words = board.words;
    this.isBackground = plan.master.isBackground === true;
  }

  /** Every client that it cannot do without is attached. */
  get hasAllClients(): boolean {
    return this.plan.clients.every((client) => this.pacing.attached.has(client) || this.absenteeOf(client));
  }

  /** An optional client is back, and takes part from the next `announce` on. */
  get hasReturning(): boolean {
    for (let i = 0; i < this.absentees.length; i++) if (this.absentees[i].returning.length > 0) return true;
    return false;
  }

  /** Once it has been collected. */
  get hasOverrun(): boolean {
    return this.end.since(this.release) > this.lanes.periodNs && !this.isBackground;
  }

  absenteeOf(client: number): Absentee | undefined {
    return this.absentees.find((absentee) => absentee.client === client);
  }

  addPart(part: RemotePart): void {
    const absentee = this.absenteeOf(part.link.client);
    if (absentee) absentee.returning.push(part);
    else this.queue.parts = [...this.queue.parts, part];
  }

  /** If the client is optional, the pacer takes its place, also in the frame that `isInFlight`. The gate must be held. */
  removeClient(client: number, isInFlight: boolean): void {
    const { queue, release, pacing } = this;
    const wasAwaited = this.awaitedLinkOf(client) !== undefined;
    const absentee = this.absenteeOf(client);
    queue.parts = queue.parts.filter(({ link }) => link.client !== client);
    if (!absentee) return;
    absentee.returning = [];
    if (absentee.isAway) return;
    absentee.isAway = true;
    this.away++;
    absentee.leaveFrame();
    if (!isInFlight) return;
    this.gate.stopCounting();
    this.lossAt.set(pacing.now);
    if (!wasAwaited || this.fate !== 'whole') return;
    absentee.begin(this.token, this.frame, release);
    absentee.heldUpUntil(pacing.now);
  }

  /** A thread of the client that has not done its part. */
  awaitedLinkOf(client: number): Link | undefined {
    const { parts } = this.queue;
    for (let i = 0; i < parts.length; i++)
      if (parts[i].link.client === client && !this.isDone(parts[i])) return parts[i].link;
    return undefined;
  }

  /** Moves `wake` up to when the pacer has something to do in it. */
  keepDue(wake: Instant): void {
    const { absentees } = this;
    wake.keepEarlier(this.lanes.due);
    if (this.awaitsRelease && (this.queue.parts.length === 0 || this.away > 0)) wake.keepEarlier(this.release);
    for (let i = 0; i < absentees.length && this.away > 0; i++)
      if (absentees[i].isAway && !absentees[i].isDone) wake.keepEarlier(absentees[i].lanes.due);
  }

  /** Opens a frame that no part has heard of yet. Clients hold back until the release by their own clocks. */
  announce(now: Instant): void {
    const { words, queue, plan } = this;
    for (let i = 0; i < plan.streams.length; i++) {
      words[plan.streams[i] + FENCE.value] = 0;
      words[plan.streams[i] + FENCE.nextTicket] = 0;
    }
    this.away = 0;
    for (let i = 0; i < this.absentees.length; i++) this.welcome(this.absentees[i]);
    this.begin(queue.token, now);
    this.gate.allow(this.token, 0);
    this.gate.open(this.token, queue.parts.length, plan.needsMaster || this.away > 0);
    queue.restart(this.frame, this.release, now);
  }

  /** Moves on to the first frame in the queue, and opens it unless a client has. */
  takeQueued(now: Instant): void {
    const { queue, hasSuccessor } = this;
    queue.length--;
    this.begin(nextToken(this.token), now);
    if (hasSuccessor) return;
    this.gate.open(this.token, queue.parts.length, this.plan.needsMaster || this.away > 0);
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
    this.awaitsRelease = now.isBefore(this.release);
    // The parts first: whatever they signalled or opened before they were done is then seen.
    for (let i = 0; i < parts.length && partsAreDone; i++) partsAreDone = this.isDone(parts[i]);
    this.hasSuccessor = length > 0 && this.gate.token !== this.token;
    this.lanes.advance(now);
    if (this.hasSuccessor) return true;
    const absenteesAreDone = this.away === 0 || this.advanceAbsentees(now);
    if (!partsAreDone || this.fate !== 'whole') return partsAreDone;
    return (
      absenteesAreDone &&
      this.lanes.unfinishedLanes === 0 &&
      !now.isBefore(this.release) &&
      this.followers?.areDone !== false
    );
  }

  /** Gathers the times and answers of a frame that is over. False if a client failed to answer. */
  collect(now: Instant): boolean {
    const { end, workEnd, firstRun } = this;
    const { parts } = this.queue;
    const { windowClients } = this.plan;
    let answered = true;
    this.lanes.keepProgress(end.set(this.release).keepLater(this.lossAt));
    for (let i = 0; i < this.absentees.length && this.away > 0; i++)
      if (this.absentees[i].isAway) this.absentees[i].lanes.keepProgress(end);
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
      .flag(this.hasOverrun)
      .send();
  }

  private begin(token: number, now: Instant): void {
    const { parts } = this.queue;
    this.token = token;
    this.fate = 'whole';
    this.awaitsRelease = true;
    this.hasSuccessor = false;
    for (let i = 0; i < parts.length; i++) parts[i].isInFrame = true;
    for (let i = 0; i < this.absentees.length; i++)
      if (this.absentees[i].isAway) this.absentees[i].begin(token, this.frame, this.release);
    this.lanes.begin(token, this.frame, this.release);
    this.lanes.advance(now);
  }

  private welcome(absentee: Absentee): void {
    if (absentee.returning.length > 0) {
      this.queue.parts = [...this.queue.parts, ...absentee.returning];
      absentee.returning = [];
      absentee.isAway = false;
    }
    if (absentee.isAway) this.away++;
  }

  /** The pacer does not ring for itself, so it goes round until none of its lanes has signalled another. */
  private advanceAbsentees(now: Instant): boolean {
    const { absentees, lanes } = this;
    let areDone = true;
    for (let again = true; again; ) {
      again = false;
      areDone = true;
      for (let i = 0; i < absentees.length; i++) {
        const absentee = absentees[i];
        if (!absentee.isAway) continue;
        absentee.lanes.hasSignalled = false;
        absentee.advance(now);
        again ||= absentee.lanes.hasSignalled;
        areDone &&= absentee.isDone;
      }
      lanes.hasSignalled = false;
      lanes.advance(now);
      again ||= lanes.hasSignalled;
    }
    return areDone;
  }

  private calledOff(fate: 'withdrawn' | 'abandoned'): void {
    for (let i = 0; i < this.absentees.length; i++) this.absentees[i].leaveFrame();
    this.fate = fate;
    this.lanes.calledOff = true;
    this.queue.ringParts();
  }
}
