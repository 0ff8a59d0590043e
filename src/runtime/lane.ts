// Frame path: the interpreter's state. It is all made before the first frame, and changed in place.
import { entry } from '../base/collections.js';
import { Instant } from '../os/clock.js';
import { type LanePlan, OP, type StepPlan } from '../protocol/plan.js';
import { NONE } from '../trace/events.js';
import type { Stall } from './stall.js';

/** What a lane hands to its stream's lane: a wait or a submission, and its place in the stream's order. */
export class StreamOperation {
  /** The token of the frame in which it was last issued. */
  token = 0;
  ticket = 0;
  cause = NONE;
  readonly time = new Instant();
}

/** Every step has every field, so that the interpreter sees one shape. */
export class Step {
  readonly op: number;
  readonly remainder: number;
  readonly modulus: number;
  readonly at: number;
  readonly site: number;
  readonly sites: number;
  readonly history: number;
  readonly subject: number;
  readonly offsetNs: number;
  /** A `log` step's time, kept until the frame is known to have run. */
  readonly time: Instant;
  /** The token of the frame in which a `log` step was last passed. */
  token = 0;
  /** A `wait` whose signaller is on another core, so that spinning for it cannot keep it from coming. */
  maySpin = false;
  /** How long such a wait took in the last frame, and whether that was about the same as in the one before. */
  lastWaitNs = 0;
  isSteady = false;
  /** What a `call` or `jobs` step does. */
  work: (info: never) => unknown = nothing;
  /** Those that its end arms. */
  stalls: readonly Stall[] = [];
  readonly epochFrames: number;
  readonly epochFrame: number;
  readonly epochOffsetNs: number;

  constructor(
    readonly plan: StepPlan,
    readonly operation: StreamOperation,
  ) {
    this.op = plan.op;
    this.time = plan.op === OP.log ? new Instant() : NO_OPERATION.time;
    this.remainder = plan.remainder ?? 0;
    this.modulus = plan.modulus ?? 1;
    this.at = plan.at ?? 0;
    this.site = plan.site ?? 0;
    this.sites = plan.sites ?? 0;
    this.history = plan.history ?? 0;
    this.subject = plan.subject ?? NONE;
    this.offsetNs = plan.offsetNs ?? 0;
    this.epochFrames = plan.epochFrames ?? 1;
    this.epochFrame = plan.epochFrame ?? 0;
    this.epochOffsetNs = plan.epochOffsetNs ?? 0;
  }
}

function nothing(): void {}

const NO_OPERATION = new StreamOperation();

export class Lane {
  readonly steps: Step[];
  readonly statusAt: number;
  next = 0;
  /** When the lane could have come this far, had no thread been late. */
  readonly readyAt = new Instant();
  /** The slot whose end set `readyAt`. */
  cause = NONE;
  readonly startedAt = new Instant();
  /** It waits for the promise that a runnable returned. */
  busy = false;
  /** The site at which it has left its doorbell, or 0. */
  site = 0;

  constructor(
    plan: LanePlan,
    readonly index: number,
    operations: Map<number, StreamOperation>,
  ) {
    this.statusAt = plan.statusAt;
    this.steps = plan.steps.map(
      (step) =>
        new Step(
          step,
          step.operation === undefined ? NO_OPERATION : entry(operations, step.operation, () => new StreamOperation()),
        ),
    );
  }

  /** Takes account of something that the lane had to wait for. */
  follow(time: Instant, cause: number): void {
    if (!this.readyAt.isBefore(time)) return;
    this.readyAt.set(time);
    this.cause = cause;
  }
}
