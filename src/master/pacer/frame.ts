// Frame path: one hyperepoch's frame in flight, from its announcement to its end. Nothing here allocates.
import { Instant } from '../../os/clock.js';
import type { Board } from '../../protocol/board.js';
import { FENCE, FRAME, GATE, PACER_BELL, STATUS, TOKEN_MASK } from '../../protocol/layout.js';
import type { HyperepochPlan } from '../../protocol/plan.js';
import { Interpreter } from '../../runtime/interpreter.js';
import { type EventWriter, KIND } from '../../trace/events.js';
import type { Announcement, RemotePart } from './link.js';

export class Frame implements Announcement {
  /** The parts of the clients that are attached. */
  parts: RemotePart[] = [];
  readonly lanes: Interpreter;
  readonly release = new Instant();
  readonly end = new Instant();
  /** The end that the overrun policy goes by. A window that closes late must not cost ordinary runnables their next frame. */
  readonly workEnd = new Instant();
  readonly firstRun = new Instant();
  frame = 0;
  startNumber = 0;
  /** `withdrawn` ran nowhere; `abandoned` had begun when it was called off. */
  fate: 'whole' | 'withdrawn' | 'abandoned' = 'whole';
  private readonly words: Int32Array;
  private readonly gateAt: number;
  private readonly scratch = new Instant();
  private readonly switchBegan = new Instant();

  constructor(
    private readonly plan: HyperepochPlan,
    board: Board,
    public token: number,
  ) {
    this.lanes = new Interpreter(plan.master, board, PACER_BELL);
    this.words = board.words;
    this.gateAt = plan.master.frameAt + FRAME.gate;
  }

  /** @param isExpected The release is a period or more after the last, so threads that expect it need no waking. */
  announce(now: Instant, isExpected: boolean): void {
    const { words, parts, plan } = this;
    this.token = (this.token % TOKEN_MASK) + 1;
    this.fate = 'whole';
    for (let i = 0; i < plan.streams.length; i++) {
      words[plan.streams[i] + FENCE.value] = 0;
      words[plan.streams[i] + FENCE.nextTicket] = 0;
    }
    Atomics.store(words, plan.master.frameAt + FRAME.unfinishedParts, parts.length);
    Atomics.store(words, this.gateAt, (this.token << 2) | GATE.announced);
    // The fences that open the frame are signalled now. Clients hold back until the release by their own clocks.
    this.lanes.begin(this.token, this.frame, this.release);
    this.lanes.advance(now);
    for (let i = 0; i < parts.length; i++) {
      const part = parts[i];
      part.isInFrame = true;
      part.link.announce(part, this, now);
      if (!isExpected || Atomics.load(words, part.statusAt + STATUS.expectsNext) !== 1) part.link.bell.ring();
    }
  }

  /** Takes the frame back, unless a client has entered it. */
  withdraw(): void {
    const announced = (this.token << 2) | GATE.announced;
    if (Atomics.compareExchange(this.words, this.gateAt, announced, (this.token << 2) | GATE.calledOff) === announced)
      this.calledOff('withdrawn');
  }

  /** Ends the frame wherever it stands. */
  abandon(): void {
    this.withdraw();
    if (this.fate !== 'whole') return;
    Atomics.store(this.words, this.gateAt, (this.token << 2) | GATE.calledOff);
    this.calledOff('abandoned');
  }

  isDone(part: RemotePart): boolean {
    return !part.isInFrame || Atomics.load(this.words, part.statusAt + STATUS.doneToken) === this.token;
  }

  /** Runs the master's lanes on, and says whether the frame is over everywhere. */
  advance(now: Instant): boolean {
    let partsAreDone = true;
    // The parts first: whatever they signalled before they were done is then seen by the lanes.
    for (let i = 0; i < this.parts.length && partsAreDone; i++) partsAreDone = this.isDone(this.parts[i]);
    this.lanes.advance(now);
    return partsAreDone && (this.fate !== 'whole' || (this.lanes.unfinishedLanes === 0 && !now.isBefore(this.release)));
  }

  /** Gathers the times and answers of a frame that is over. False if a client failed to answer. */
  collect(now: Instant): boolean {
    const { words, scratch, end, workEnd, firstRun } = this;
    const { windowClients } = this.plan;
    let answered = true;
    this.lanes.keepProgress(end.set(this.release));
    firstRun.setNever();
    workEnd.set(windowClients.length === 0 ? end : this.release);
    for (let i = 0; i < this.parts.length; i++) {
      const part = this.parts[i];
      if (!part.isInFrame) continue;
      part.link.readAnswers();
      if (part.owesAnswer) part.link.malformed ??= 'it ended a frame without answering SWITCH_DOMAIN';
      answered &&= !part.owesAnswer;
      end.keepLater(scratch.load(words, part.statusAt + STATUS.end));
      if (!windowClients.includes(part.link.client)) workEnd.keepLater(scratch);
      firstRun.keepEarlier(scratch.load(words, part.statusAt + STATUS.firstRun));
    }
    // These times are the clients' word, so they are held to what is possible.
    end.keepEarlier(now).keepLater(this.release);
    workEnd.keepEarlier(end);
    if (end.isBefore(firstRun) || firstRun.isBefore(this.release)) firstRun.set(this.release);
    return answered;
  }

  writeDetails(events: EventWriter): void {
    const { scratch, end } = this;
    this.lanes.writeLogs(events);
    for (let i = 0; i < this.parts.length; i++) {
      const { isInFrame, statusAt, switchNs, hyperepoch, link } = this.parts[i];
      if (!isInFrame || scratch.load(this.words, statusAt + STATUS.firstRun).isNever()) continue;
      this.switchBegan.set(scratch.keepEarlier(end)).add(-switchNs);
      events.begin(KIND.switch, hyperepoch, this.frame, this.switchBegan, scratch, link.client).send();
    }
  }

  private calledOff(fate: 'withdrawn' | 'abandoned'): void {
    this.fate = fate;
    this.lanes.calledOff = true;
    for (let i = 0; i < this.parts.length; i++) this.parts[i].link.bell.ring();
  }
}
