const MOST_POINTS = 2000;

/** Frame durations in order, in bounded memory: when it is full, neighbours merge, and the longer of each pair stays. */
export class DurationSeries {
  framesEachPoint = 1;
  longestNs: number[] = [];
  hasOverrun: boolean[] = [];
  private frames = 0;

  add(durationNs: number, overrun: boolean): void {
    if (this.frames === MOST_POINTS * this.framesEachPoint) {
      const { longestNs, hasOverrun } = this;
      this.longestNs = Array.from({ length: MOST_POINTS / 2 }, (_, i) =>
        Math.max(longestNs[2 * i], longestNs[2 * i + 1]),
      );
      this.hasOverrun = Array.from({ length: MOST_POINTS / 2 }, (_, i) => hasOverrun[2 * i] || hasOverrun[2 * i + 1]);
      this.framesEachPoint *= 2;
    }
    const point = Math.floor(this.frames++ / this.framesEachPoint);
    this.longestNs[point] = Math.max(this.longestNs[point] ?? 0, durationNs);
    this.hasOverrun[point] ||= overrun;
  }
}
