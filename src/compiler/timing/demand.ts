// How much of one core a hyperepoch can take from a slower one.
import { countWhile, sum } from '../../base/collections.js';

/** Work that is done somewhere between two times. */
export interface Window {
  beginNs: number;
  endNs: number;
  workNs: number;
}

export class Demand {
  /** As a share of the core. */
  readonly load: number;
  private readonly windows: Window[] = [];
  /** The work of the windows before each. */
  private readonly before = [0];

  /** @param given In the order in which they run. They come again after each `cycleNs`. */
  constructor(
    given: readonly Window[],
    private readonly cycleNs: number,
  ) {
    for (const window of given) {
      const last = this.windows.at(-1);
      if (!last || window.beginNs > last.endNs) {
        this.windows.push({ ...window });
        continue;
      }
      last.endNs = Math.max(last.endNs, window.endNs);
      last.workNs += window.workNs;
    }
    for (const [i, { workNs }] of this.windows.entries()) this.before.push(this.before[i] + workNs);
    this.load = sum(given.map(({ workNs }) => workNs)) / cycleNs;
  }

  get size(): number {
    return this.windows.length;
  }

  /** The most that it takes from work that is ready at `fromNs`, and not over before `untilNs`. */
  between(fromNs: number, untilNs: number): number {
    const first = this.countOf('endNs', fromNs + 1);
    const end = this.countOf('beginNs', untilNs);
    if (end <= first) return 0;
    const [cycles, { endNs, workNs }] = [Math.floor(first / this.size), this.windows[this.wrap(first)]];
    const leftNs = Math.min(workNs, endNs + cycles * this.cycleNs - fromNs);
    return leftNs + this.workBefore(end) - this.workBefore(first + 1);
  }

  /** The same where the phase is not known. It is greatest from a window on whose work is done as late as can be. */
  within(spanNs: number): number {
    let mostNs = 0;
    for (const { endNs, workNs } of this.windows)
      mostNs = Math.max(mostNs, this.between(endNs - workNs, endNs - workNs + spanNs));
    return mostNs;
  }

  /** Windows are numbered on through all cycles, and back. This is the first whose `edge` is not before `ns`. */
  private countOf(edge: 'beginNs' | 'endNs', ns: number): number {
    const cycles = Math.floor((ns - 1 - this.windows[0][edge]) / this.cycleNs);
    return cycles * this.size + countWhile(this.windows, (window) => window[edge] + cycles * this.cycleNs < ns);
  }

  private workBefore(window: number): number {
    return Math.floor(window / this.size) * this.before[this.size] + this.before[this.wrap(window)];
  }

  private wrap(window: number): number {
    return ((window % this.size) + this.size) % this.size;
  }
}
