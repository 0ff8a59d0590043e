// Frame path: nothing here allocates.

const FIRST_NS = 40_000;
const LEAST_NS = 10_000;
/** One late wake-up undoes this many early ones, so the margin settles where one in that many is late. */
const EARLY_FOR_EACH_LATE = 200;
const STEP_DOWN_NS = 20;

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
    const affordableNs = Math.min(0.3 * shortestPeriodNs, 55_000 + shortestPeriodNs / 100, 300_000);
    this.mostNs = Math.min(fixedNs ?? affordableNs, shortestPeriodNs * 0.9) | 0;
    this.ns = Math.min(fixedNs ?? FIRST_NS, this.mostNs) | 0;
  }

  /** Takes note of how long after the time it asked for a thread was ready. */
  observe(delayNs: number): void {
    // No margin that it can afford would have helped against a longer delay.
    if (this.fixedNs !== undefined || delayNs > this.mostNs + APPROACH_NS / 4) return;
    const step = delayNs > this.ns ? STEP_DOWN_NS * EARLY_FOR_EACH_LATE : -STEP_DOWN_NS;
    this.ns = Math.min(Math.max(this.ns + step, LEAST_NS), this.mostNs);
  }
}
