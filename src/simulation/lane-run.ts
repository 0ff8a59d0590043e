// The runnable that one lane is in, in simulated time.
import type { SimulatedInfo } from './info.js';

const NEVER = Number.POSITIVE_INFINITY;

export class LaneRun {
  /** `ready` and `preempted` both wait for the core. A runnable that hangs is `running`, and has no end. */
  state: 'idle' | 'ready' | 'running' | 'preempted' = 'idle';
  endNs = NEVER;
  /** Its pass has been called. */
  hasRun = false;
  isCoreTaken: () => boolean = () => false;
  private leftNs = 0;

  constructor(readonly info: SimulatedInfo) {}

  get wantsCore(): boolean {
    return this.state === 'running' ? this.endNs !== NEVER : this.state !== 'idle';
  }

  run(endNs: number): void {
    this.state = 'running';
    this.endNs = endNs;
  }

  preempt(nowNs: number): void {
    this.state = 'preempted';
    this.leftNs = this.endNs - nowNs;
    this.endNs = NEVER;
  }

  resume(nowNs: number): void {
    this.run(nowNs + this.leftNs);
  }

  end(): void {
    this.state = 'idle';
    this.endNs = NEVER;
  }
}
