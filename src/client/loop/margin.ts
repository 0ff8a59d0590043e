// Frame path: nothing here allocates.

export const MARGIN = {
  firstNs: 40_000,
  leastNs: 10_000,
  /** It is at most `baseNs` and a hundredth of the period, and never over `mostNs`. */
  baseNs: 55_000,
  mostNs: 300_000,
  /** One late wake-up undoes 200 early ones, so the margin settles where one in that many is late. */
  stepDownNs: 20,
  stepUpNs: 4000,
  /** The C library does less in a frame, so it may spin for longer, and aims at one late wake-up in 1,000. */
  cBaseNs: 140_000,
  cStepDownNs: 4,
};

/**
 * A core that has been idle for long wakes slowly and unevenly, from a deep sleep state or from its hypervisor. So a
 * long sleep ends this much early, and a short one follows.
 */
export const APPROACH_NS = 130_000;

/** How long before a release a thread asks to be woken. It spins for whatever is left of that. */
export class SpinMargin {
  ns: number;
  private readonly mostNs: number;

  /** @param fixedNs Absent: follow the measured wake-up delay. */
  constructor(
    private readonly fixedNs: number | undefined,
    shortestPeriodNs: number,
  ) {
    // Some of every period must be left for sleeping, or the thread would take its core for good.
    const affordableNs = Math.min(0.3 * shortestPeriodNs, MARGIN.baseNs + shortestPeriodNs / 100, MARGIN.mostNs);
    this.mostNs = Math.min(fixedNs ?? affordableNs, shortestPeriodNs * 0.9) | 0;
    this.ns = Math.min(fixedNs ?? MARGIN.firstNs, this.mostNs) | 0;
  }

  /** Takes note of how long after the time it asked for a thread was ready. */
  observe(delayNs: number): void {
    // No margin that it can afford would have helped against a longer delay.
    if (this.fixedNs !== undefined || delayNs > this.mostNs + APPROACH_NS / 4) return;
    const step = delayNs > this.ns ? MARGIN.stepUpNs : -MARGIN.stepDownNs;
    this.ns = Math.min(Math.max(this.ns + step, MARGIN.leastNs), this.mostNs);
  }
}
