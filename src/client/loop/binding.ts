// Frame path: ties steps to the user's functions. Calling them allocates nothing, unless they return promises.

import { entry } from '../../base/collections.js';
import { badParameter, StmError } from '../../base/errors.js';
import { isPromise } from '../../base/promises.js';
import { Instant, timeOfDayUs } from '../../os/clock.js';
import { type FrameInfo, timeOfDayNs } from '../../ports/ends.js';
import type { Gate } from '../../protocol/gate.js';
import { OP } from '../../protocol/plan.js';
import type { Interpreter } from '../../runtime/interpreter.js';
import type { Lane, Step, StreamOperation } from '../../runtime/lane.js';
import type { Job, RunnableInfo, Stream } from '../api.js';
import type { Registry } from '../registry.js';

const scratch = new Instant();

export class Info implements FrameInfo {
  readonly scheduleId: number;
  epochIterations = 0;
  readonly hyperepoch: string;
  readonly #release: Instant;
  readonly #gate: Gate;
  readonly #lane: Lane;
  readonly #plannedStart = new Instant();

  constructor({ plan, release, gate }: Interpreter, lane: Lane) {
    this.scheduleId = plan.scheduleId;
    this.hyperepoch = plan.name;
    this.#release = release;
    this.#gate = gate;
    this.#lane = lane;
  }

  /** Of the epoch's frame, on the clock that all hyperepochs share. */
  plannedStart(): Instant {
    const { steps, next } = this.#lane;
    return this.#plannedStart.set(this.#release).add(next < steps.length ? steps[next].epochOffsetNs : 0);
  }

  releaseNs(): number {
    return this.plannedStart().since(this.#gate.loadFirstRelease(scratch));
  }

  dayOriginUs(): number {
    return timeOfDayUs(this.#gate.loadFirstRelease(scratch));
  }

  timeOfDayNs(): bigint {
    return timeOfDayNs(this);
  }

  sinceReleaseNs(): number {
    return scratch.readClock().since(this.#release);
  }
}

/** The jobs of one submittee. */
class Submission {
  readonly jobs: (Job | undefined)[] = [];
  count = 0;
  isOpen = false;
  readonly close = (): void => {
    this.isOpen = false;
  };

  open(): void {
    this.count = 0;
    this.isOpen = true;
  }

  asStream(name: string, context: unknown): Stream {
    const enqueue = (job: Job): void => {
      if (!this.isOpen)
        throw new StmError('STM_ERROR_INVALID_STATE', `a job can be put on ${name} only while its submitter runs`);
      if (typeof job !== 'function') throw badParameter('a job must be a function');
      this.jobs[this.count++] = job;
    };
    return { name, context, enqueue };
  }

  runFrom(first: number, info: RunnableInfo): unknown {
    for (let i = first; i < this.count; i++) {
      const job = this.jobs[i];
      this.jobs[i] = undefined;
      const result = job?.(info);
      if (isPromise(result)) return i + 1 === this.count ? result : this.runAfter(result, i + 1, info);
    }
    return undefined;
  }

  private async runAfter(job: PromiseLike<unknown>, next: number, info: RunnableInfo): Promise<unknown> {
    await job;
    return this.runFrom(next, info);
  }
}

/** A runnable that is not registered is left to do nothing. */
export function bindSteps(interpreter: Interpreter, registry: Registry): void {
  const submissions = new Map<StreamOperation, Submission>();
  const stalls = [...registry.stalls.keys()];
  for (const step of interpreter.lanes.flatMap(({ steps }) => steps)) {
    if (step.op !== OP.call && step.op !== OP.jobs) continue;
    step.work = callOf(step, registry, () => entry(submissions, step.operation, () => new Submission()));
    step.stalls = stalls.filter((stall) => [undefined, step.plan.name].includes(registry.stalls.get(stall)));
  }
}

function callOf(
  { op, plan }: Step,
  registry: Registry,
  submissionOf: () => Submission,
): (info: RunnableInfo) => unknown {
  const { name = '', stream: streamName } = plan;
  if (op === OP.call && streamName === undefined) return registry.runnables.get(name) ?? (() => {});
  const submission = submissionOf();
  if (streamName === undefined) return (info) => submission.runFrom(0, info);
  const stream = submission.asStream(streamName, registry.contexts.get(streamName));
  const submitter = registry.submitters.get(name);
  return (info) => {
    submission.open();
    const result = submitter?.(stream, info);
    if (isPromise(result)) return result.then(submission.close);
    submission.close();
    return undefined;
  };
}
