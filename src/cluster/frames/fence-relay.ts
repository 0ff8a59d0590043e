// The fences of one frame that cross between this SoC and others.
import type { Board } from '../../protocol/board.js';
import { FENCE, HISTORY_ENTRY_WORDS, HISTORY_FRAMES } from '../../protocol/layout.js';
import type { CrossingFence } from '../../protocol/plan.js';
import type { FrameState } from '../messages.js';
import type { Timeline } from '../timeline.js';

type Signalled = FrameState['fences'];

export class FenceRelay {
  /** The SoCs that wait for a fence of this one. */
  readonly waiters: Set<string>;
  private readonly outgoing: number[];
  private unsignalled: number[] = [];
  private signalled: Signalled = [];
  private token = 0;
  private releaseNs = 0;

  constructor(
    private readonly fences: readonly CrossingFence[],
    private readonly soc: string,
    private readonly board: Board,
    private readonly timeline: Timeline,
  ) {
    this.outgoing = fences.flatMap(({ from }, index) => (from === soc ? index : []));
    this.waiters = new Set(this.outgoing.flatMap((index) => fences[index].to));
  }

  /** A token of 0 is for a frame that has not been opened here. */
  begin(token: number, releaseNs: number): void {
    this.token = token;
    this.releaseNs = releaseNs;
    this.signalled = [];
    this.unsignalled = token === 0 ? [] : this.outgoing;
  }

  /** Looks for fences that have been signalled here, and adds the SoCs that wait for them. */
  scan(toSignal: Set<string>): void {
    const { words } = this.board;
    this.unsignalled = this.unsignalled.filter((index) => {
      const at = this.stateOf(this.fences[index]);
      if (Atomics.load(words, at + FENCE.value) !== this.token) return true;
      this.signalled.push([
        index,
        words[at + FENCE.cause],
        this.timeline.load(words, at + FENCE.time) - this.releaseNs,
      ]);
      for (const soc of this.fences[index].to) toSignal.add(soc);
      return false;
    });
  }

  signalledFor(soc: string): Signalled {
    return this.signalled.filter(([index]) => this.fences[index].to.includes(soc));
  }

  areFrom(soc: string, signals: Signalled): boolean {
    return signals.every(([index]) => this.fences[index]?.from === soc && this.fences[index].to.includes(this.soc));
  }

  /** Signals them here too. */
  repeat(signals: Signalled): void {
    const { words, doorbells } = this.board;
    for (const [index, cause, afterNs] of this.token === 0 ? [] : signals) {
      const fence = this.fences[index];
      const at = this.stateOf(fence);
      if (words[at + FENCE.value] === this.token) continue;
      // The clocks agree only so far, and nothing may seem to start before it was ready.
      const ns = Math.min(this.releaseNs + Math.max(afterNs, 0), this.timeline.nowNs());
      this.timeline.instantAt(ns).store(words, at + FENCE.time);
      words[at + FENCE.cause] = cause;
      Atomics.store(words, at + FENCE.value, this.token);
      for (let i = 0; i < fence.sites; i++) doorbells[Atomics.load(words, fence.at + FENCE.sites + i) - 1]?.ring();
    }
  }

  private stateOf({ at, history }: CrossingFence): number {
    return history === undefined ? at : history + HISTORY_ENTRY_WORDS * (this.token % HISTORY_FRAMES);
  }
}
