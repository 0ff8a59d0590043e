// Frame path: the word on which the master and the clients decide whether a frame runs. Nothing here allocates.
import type { Instant } from '../os/clock.js';
import { FRAME, GATE, nextToken, TOKEN_MASK, TOKEN_SHIFT } from './layout.js';

export class Gate {
  private readonly at: number;

  constructor(
    private readonly words: Int32Array,
    private readonly frameAt: number,
  ) {
    this.at = frameAt + FRAME.gate;
  }

  /** The token of the frame that was opened last. */
  get token(): number {
    return Atomics.load(this.words, this.at) >> TOKEN_SHIFT;
  }

  /** For the master, before it opens a schedule's first frame. */
  setFirstRelease(release: Instant): void {
    release.store(this.words, this.frameAt + FRAME.firstRelease);
  }

  loadFirstRelease(into: Instant): Instant {
    return into.load(this.words, this.frameAt + FRAME.firstRelease);
  }

  /** For the master, when no frame is in flight. */
  open(token: number, parts: number, isHeld: boolean): void {
    Atomics.store(this.words, this.frameAt + FRAME.parts, parts);
    Atomics.store(this.words, this.frameAt + FRAME.unfinishedParts, parts);
    Atomics.store(this.words, this.at, (token << TOKEN_SHIFT) | (isHeld ? GATE.held : 0));
  }

  /** Lets the clients open frames up to `lastToken`. */
  allow(lastToken: number, lowWater: number): void {
    Atomics.store(this.words, this.frameAt + FRAME.lowWater, lowWater);
    Atomics.store(this.words, this.frameAt + FRAME.lastToken, lastToken);
  }

  /** No client opens another frame after this call. */
  hold(): void {
    Atomics.or(this.words, this.at, GATE.held);
  }

  /** Calls a held frame off, unless a client has entered it. */
  withdraw(token: number): boolean {
    const untouched = (token << TOKEN_SHIFT) | GATE.held;
    return Atomics.compareExchange(this.words, this.at, untouched, untouched | GATE.calledOff) === untouched;
  }

  callOff(): void {
    Atomics.or(this.words, this.at, GATE.calledOff);
  }

  isCalledOff(token: number): boolean {
    const gate = Atomics.load(this.words, this.at);
    return gate >> TOKEN_SHIFT === token && (gate & GATE.calledOff) !== 0;
  }

  /** The first client to come here races with `withdraw`, so all run the frame or none. False if it is called off. */
  enter(): boolean {
    return (Atomics.or(this.words, this.at, GATE.entered) & GATE.calledOff) === 0;
  }

  /** Where a part of the held frame has been lost: every other one that finishes then wakes the master. */
  stopCounting(): void {
    Atomics.store(this.words, this.frameAt + FRAME.unfinishedParts, 0);
  }

  /** True for the last part to finish. */
  finishPart(): boolean {
    return Atomics.sub(this.words, this.frameAt + FRAME.unfinishedParts, 1) <= 1;
  }

  get isFinished(): boolean {
    return Atomics.load(this.words, this.frameAt + FRAME.unfinishedParts) <= 0;
  }

  /** For the last part to finish frame `token`. False if no frame is queued, or the master holds the gate. */
  openNext(token: number): boolean {
    const { words, frameAt } = this;
    if (Atomics.load(words, frameAt + FRAME.lastToken) === token) return false;
    const running = (token << TOKEN_SHIFT) | GATE.entered;
    Atomics.store(words, frameAt + FRAME.unfinishedParts, words[frameAt + FRAME.parts]);
    if (Atomics.compareExchange(words, this.at, running, nextToken(token) << TOKEN_SHIFT) === running) return true;
    Atomics.store(words, frameAt + FRAME.unfinishedParts, 0);
    return false;
  }

  /** It is time for the master to queue more frames. */
  get isRunningLow(): boolean {
    const queued = (Atomics.load(this.words, this.frameAt + FRAME.lastToken) - this.token) & TOKEN_MASK;
    return queued <= this.words[this.frameAt + FRAME.lowWater];
  }
}
