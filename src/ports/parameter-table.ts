// Frame path: the live parameters of one hyperepoch. The master fills a spare bank with all of them and offers it. The
// first node of a frame takes the offer up, and the others get what it got. Nobody waits, and choosing allocates nothing.

import { MOST_LIVE } from '../base/parameter-values.js';
import { Instant } from '../os/clock.js';
import {
  CELL_HEAD_BYTES,
  cellBytesOf,
  type LiveNode,
  type LiveParameter,
  type LiveValue,
} from '../schedule/application/live-plan.js';

/** Word offsets in a table, and in each of its banks. */
export const TABLE = { latch: 0, banks: 16, bankCount: 3 };
export const BANK = { version: 0, notBefore: 1, cells: 4 };
/** The latch has the bank in use, the one on offer (the same if there is none), and the frame that looked last. */
export const LATCH = { bankMask: 3, offerShift: 2, frameShift: 4, frameMask: 0x7ffffff };

type Kind = LiveParameter['kind'];

export function encodeCell(kind: Kind, value: LiveValue): Buffer {
  const cell = Buffer.alloc(cellBytesOf(kind));
  const items = typeof value === 'string' ? [] : [value].flat();
  for (const [i, item] of items.entries()) cell.writeDoubleLE(Number(item), CELL_HEAD_BYTES + 8 * i);
  cell.writeDoubleLE(typeof value === 'string' ? cell.write(value, CELL_HEAD_BYTES) : items.length);
  return cell;
}

export function decodeCell(kind: Kind, cell: Buffer): LiveValue {
  const length = cell.readDoubleLE();
  const item = (i: number): number => cell.readDoubleLE(CELL_HEAD_BYTES + 8 * i);
  if (kind === 'string') return cell.toString('utf8', CELL_HEAD_BYTES, CELL_HEAD_BYTES + length);
  if (kind === 'number[]') return Array.from({ length: Math.min(length, MOST_LIVE.items) }, (_, i) => item(i));
  return kind === 'boolean' ? item(0) !== 0 : item(0);
}

export class ParameterTable {
  private readonly words: Int32Array;
  private readonly bankWords: number;
  private readonly notBefore = new Instant();
  private version = 0;

  constructor(memory: ArrayBuffer, { at, bankBytes }: NonNullable<LiveNode['table']>) {
    this.bankWords = bankBytes / 4;
    this.words = new Int32Array(memory, at, TABLE.banks + TABLE.bankCount * this.bankWords);
  }

  /** The bank for that frame of the hyperepoch. */
  choose(frame: number, start: Instant): number {
    const { words } = this;
    const tag = (frame + 1) & LATCH.frameMask;
    for (;;) {
      const latch = Atomics.load(words, TABLE.latch);
      const inUse = latch & LATCH.bankMask;
      if (latch >> LATCH.frameShift === tag) return inUse;
      const offered = (latch >> LATCH.offerShift) & LATCH.bankMask;
      const isDue = !start.isBefore(this.notBefore.load(words, this.bankAt(offered) + BANK.notBefore));
      const chosen = isDue ? offered : inUse;
      const next = (tag << LATCH.frameShift) | (offered << LATCH.offerShift) | chosen;
      if (Atomics.compareExchange(words, TABLE.latch, latch, next) === latch) return chosen;
    }
  }

  versionOf(bank: number): number {
    return this.words[this.bankAt(bank) + BANK.version];
  }

  cellOf(bank: number, { kind, cellAt }: LiveParameter): Buffer {
    return Buffer.from(this.words.buffer, this.words.byteOffset + 4 * this.bankAt(bank) + cellAt, cellBytesOf(kind));
  }

  /** For the master: all of the table's parameters, for frames from `notBefore` on. It replaces an earlier offer. */
  offer(parameters: readonly LiveParameter[], notBefore: Instant): void {
    const { words } = this;
    let latch = Atomics.load(words, TABLE.latch);
    const taken = [latch & LATCH.bankMask, (latch >> LATCH.offerShift) & LATCH.bankMask];
    const bank = this.version === 0 ? 0 : [0, 1, 2].filter((each) => !taken.includes(each))[0];
    for (const each of parameters) this.cellOf(bank, each).set(encodeCell(each.kind, each.value));
    notBefore.store(words, this.bankAt(bank) + BANK.notBefore);
    words[this.bankAt(bank) + BANK.version] = ++this.version;
    for (;;) {
      const next = (latch & ~(LATCH.bankMask << LATCH.offerShift)) | (bank << LATCH.offerShift);
      const found = Atomics.compareExchange(words, TABLE.latch, latch, next);
      if (found === latch) return;
      latch = found;
    }
  }

  private bankAt(bank: number): number {
    return TABLE.banks + bank * this.bankWords;
  }
}
