// Frame path: nothing here allocates.

const FIRST_NS = 80_000;
const LEAST_NS = 10_000;
/** One late wake-up undoes this many early ones, so the margin settles where one in that many is late. */
const EARLY_FOR_EACH_LATE = 400;
const STEP_DOWN_NS = 20;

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
    const affordableNs = Math.min(shortestPeriodNs / 2, 100_000 + shortestPeriodNs / 100, 300_000);
    this.mostNs = Math.min(fixedNs ?? affordableNs, shortestPeriodNs * 0.9) | 0;
    this.ns = Math.min(fixedNs ?? FIRST_NS, this.mostNs) | 0;
  }

  /** Takes note of how long after the time it asked for a thread was ready. */
  observe(delayNs: number): void {
    if (this.fixedNs !== undefined) return;
    const step = delayNs > this.ns ? STEP_DOWN_NS * EARLY_FOR_EACH_LATE : -STEP_DOWN_NS;
    this.ns = Math.min(Math.max(this.ns + step, LEAST_NS), this.mostNs);
  }
}
