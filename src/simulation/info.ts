import { Instant } from '../os/clock.js';
import { type FrameInfo, timeOfDayNs } from '../ports/ends.js';

/** Each further reading of the clock in one pass is this much later, so that a pass that spins on it comes to an end. */
const READING_NS = 1000;

/** What a pass is told where time is not real. */
export class SimulatedInfo implements FrameInfo {
  epochIterations = 0;
  /** The planned start of the epoch's frame. */
  #startNs = 0;
  /** What the clock reads next, last first, and after those. */
  #readingsNs: number[] = [];
  #nextNs = 0;
  readonly #instant = new Instant();

  constructor(
    readonly scheduleId: number,
    readonly hyperepoch: string,
    readonly dayOriginUs: () => number,
  ) {}

  /** @internal */
  set(epochIterations: number, startNs: number, sinceReleaseNs: number, readingsNs?: number[]): this {
    this.epochIterations = epochIterations;
    this.#startNs = startNs;
    this.#nextNs = sinceReleaseNs;
    if (readingsNs) this.#readingsNs = readingsNs.toReversed();
    return this;
  }

  plannedStart(): Instant {
    return this.#instant.setNs(this.#startNs);
  }

  releaseNs(): number {
    return this.#startNs;
  }

  timeOfDayNs(): bigint {
    return timeOfDayNs(this);
  }

  sinceReleaseNs(): number {
    const ns = this.#readingsNs.pop() ?? this.#nextNs;
    this.#nextNs = ns + READING_NS;
    return ns;
  }
}
