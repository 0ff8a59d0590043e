import { entry } from '../../base/collections.js';

const PAGE_BITS = 2 ** 15;

/** A set of the sequence numbers of values, in a bit for each. */
export class SequenceSet {
  private readonly pages = new Map<number, Uint8Array>();

  add(sequence: number): void {
    const page = entry(this.pages, Math.floor(sequence / PAGE_BITS), () => new Uint8Array(PAGE_BITS / 8));
    page[(sequence % PAGE_BITS) >> 3] |= 1 << (sequence % 8);
  }

  has(sequence: number): boolean {
    const byte = this.pages.get(Math.floor(sequence / PAGE_BITS))?.[(sequence % PAGE_BITS) >> 3] ?? 0;
    return (byte & (1 << (sequence % 8))) !== 0;
  }
}
