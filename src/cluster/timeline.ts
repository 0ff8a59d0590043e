import { Instant } from '../os/clock.js';

/** Between instants and nanoseconds since this master started. */
export class Timeline {
  readonly origin: Instant;
  private readonly scratch = new Instant();

  constructor(origin: { sec: number; nsec: number }) {
    this.origin = new Instant().set(origin as Instant);
  }

  nowNs(): number {
    return this.scratch.readClock().since(this.origin);
  }

  load(words: Int32Array, at: number): number {
    return this.scratch.load(words, at).since(this.origin);
  }

  instantAt(ns: number): Instant {
    return new Instant().set(this.origin).add(Math.round(ns));
  }
}
