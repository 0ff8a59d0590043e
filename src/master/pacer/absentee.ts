// Frame path: while an optional client is away, the pacer takes its lanes through each frame and passes over their
// runnables. Whoever waits for it then goes on, and what ran in order through it still does. Nothing here allocates.
import type { Instant } from '../../os/clock.js';
import type { Board } from '../../protocol/board.js';
import { FENCE, PACER_BELL } from '../../protocol/layout.js';
import { type DomainPlan, streamsOf } from '../../protocol/plan.js';
import { Interpreter } from '../../runtime/interpreter.js';
import type { RemotePart } from './link.js';

/** An optional client in one hyperepoch. */
export class Absentee {
  isAway = true;
  /** The parts of the process that is to take over at the next frame boundary. */
  returning: RemotePart[] = [];
  readonly lanes: Interpreter;
  private readonly streams: number[];

  constructor(
    readonly client: number,
    plan: DomainPlan,
    private readonly board: Board,
  ) {
    this.lanes = new Interpreter(plan, board, PACER_BELL);
    this.streams = streamsOf([plan]);
  }

  get isDone(): boolean {
    return this.lanes.unfinishedLanes === 0;
  }

  /** Also for a frame that the client had begun: the fences that it passed are still signalled. */
  begin(token: number, frame: number, release: Instant): void {
    const { streams, board } = this;
    for (let i = 0; i < streams.length; i++) {
      board.words[streams[i] + FENCE.value] = 0;
      board.words[streams[i] + FENCE.nextTicket] = 0;
    }
    this.lanes.begin(token, frame, release);
  }

  /** Nothing that follows from its lanes can have been ready before this. */
  heldUpUntil(time: Instant): void {
    for (const lane of this.lanes.lanes) lane.readyAt.keepLater(time);
  }

  advance(now: Instant): void {
    const { lanes } = this;
    for (let lane = lanes.advance(now); lane; lane = lanes.advance(now)) lane.next++;
  }

  leaveFrame(): void {
    this.lanes.unfinishedLanes = 0;
    this.lanes.calledOff = true;
  }
}
