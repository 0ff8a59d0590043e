// Frame path: nothing here allocates.

/** With a period under this, waiting is much of what a thread costs. So it gives up a few microseconds of its tail for CPU. */
export const SHORT_PERIOD_NS = 1_500_000;

export const MARGIN = {
  firstNs: 40_000,
  leastNs: 10_000,
  /** It is at most `baseNs` and a hundredth of the period, and never over `mostNs`. */
  baseNs: 45_000,
  mostNs: 300_000,
  /** One late wake-up undoes 200 early ones, so the margin settles where one in that many is late. */
  stepDownNs: 20,
  stepUpNs: 4000,
  /** With a short period it is one in 50. */
  shortStepDownNs: 80,
};

/**
 * A core that has been idle for long wakes slowly and unevenly, from a deep sleep state or from its hypervisor. So a
 * long sleep ends this much early, and a short one follows.
 */
export const APPROACH_NS = 130_000;

/**
 * The second sleep costs as much CPU as the first. So with a short period it is taken only while a score
 * is over `enough`. A long sleep that ends too late for any margin adds `late` to that, and each other takes one off.
 */
export const APPROACH_NEED = { first: 160, late: 20, enough: 120, most: 200 };

/** How long before a release a thread asks to be woken. It spins for whatever is left of that. */
export class SpinMargin {
  ns: number;
  private readonly mostNs: number;
  private readonly stepDownNs: number;
  private readonly alwaysApproaches: boolean;
  private approachScore = APPROACH_NEED.first;

  /** @param fixedNs Absent: follow the measured wake-up delay. */
  constructor(
    private readonly fixedNs: number | undefined,
    shortestPeriodNs: number,
  ) {
    // Some of every period must be left for sleeping, or the thread would take its core for good.
    const affordableNs = Math.min(0.3 * shortestPeriodNs, MARGIN.baseNs + shortestPeriodNs / 100, MARGIN.mostNs);
    this.mostNs = Math.min(fixedNs ?? affordableNs, shortestPeriodNs * 0.9) | 0;
    this.ns = Math.min(fixedNs ?? MARGIN.firstNs, this.mostNs) | 0;
    this.alwaysApproaches = fixedNs !== undefined || shortestPeriodNs >= SHORT_PERIOD_NS;
    this.stepDownNs = shortestPeriodNs < SHORT_PERIOD_NS ? MARGIN.shortStepDownNs : MARGIN.stepDownNs;
  }

  get needsApproach(): boolean {
    return this.alwaysApproaches || this.approachScore > APPROACH_NEED.enough;
  }

  /** Takes note of how late a long sleep has ended. */
  observeLong(delayNs: number): void {
    const { late, most } = APPROACH_NEED;
    const step = delayNs > this.mostNs && delayNs < this.mostNs + APPROACH_NS ? late : -1;
    this.approachScore = Math.min(Math.max(this.approachScore + step, 0), most);
  }

  /** Takes note of how long after the time it asked for a thread was ready. */
  observe(delayNs: number): void {
    // No margin that it can afford would have helped against a longer delay.
    if (this.fixedNs !== undefined || delayNs > this.mostNs + APPROACH_NS / 4) return;
    const step = delayNs > this.ns ? MARGIN.stepUpNs : -this.stepDownNs;
    this.ns = Math.min(Math.max(this.ns + step, MARGIN.leastNs), this.mostNs);
  }
}
