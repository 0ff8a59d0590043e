// The sending end of a crossing. It keeps the last values of an output, and hands them out in parts as the link has room.
import type { FrameInfo } from '../../ports/ends.js';
import { SharedInput } from '../../ports/shared-ports.js';
import { isAwaited } from '../../schedule/links.js';
import type { Crossing } from '../../schedule/model.js';
import type { Cursor, ValuePart } from '../messages.js';
import type { Timeline } from '../timeline.js';
import { bytesOf, viewsOf } from './crossing-views.js';

type Kept = Pick<ValuePart, 'number' | 'count' | 'frame' | 'startNs'> & { bytes: Uint8Array };

export class Outbox {
  /** A frame waits for its values. */
  readonly isAwaited: boolean;
  /** How many of the output's values the link had no room for. */
  skipped = 0;
  private kept: Kept[] = [];
  /** The next byte to send. */
  private next = { number: 1, offset: 0 };
  private sentCount = 0;
  private sequence = 0;
  private readonly uplink: SharedInput;
  private readonly info: FrameInfo;

  constructor(
    readonly index: number,
    readonly crossing: Crossing,
    memory: ArrayBuffer,
    private readonly timeline: Timeline,
  ) {
    const { words, values, times, info } = viewsOf(crossing, memory);
    this.uplink = new SharedInput(words, crossing.at, crossing.uplink, values, times);
    this.info = info;
    this.isAwaited = isAwaited(crossing);
  }

  /** Of the last value that it has taken. */
  get number(): number {
    return this.kept.at(-1)?.number ?? 0;
  }

  get cursor(): Cursor {
    return [this.index, this.next.number, this.next.offset];
  }

  get hasUnsent(): boolean {
    return this.next.number <= this.number;
  }

  /** A queue takes each new value, and drops the oldest. A mailbox takes its latest only once the last has gone. */
  pump(): void {
    if (this.crossing.uplink.depth > 0 || !this.hasUnsent) this.takeAll();
  }

  /** For a link that is back. The value of a mailbox that it was cut in is stale by now. */
  resume(): void {
    if (this.crossing.uplink.depth === 0) this.next.offset = 0;
  }

  /** Call it only if it `hasUnsent`. The caller fills in the head's last two fields. */
  nextPart(mostBytes: number): { head: ValuePart; bytes: Uint8Array } {
    if (this.next.offset === 0) this.takeAll();
    const at = this.kept.findIndex(({ number }) => number >= this.next.number);
    const { number, count, frame, startNs, bytes } = this.kept[at];
    const { offset } = this.next;
    const end = Math.min(offset + mostBytes, bytes.length);
    this.next = end < bytes.length ? { number, offset: end } : { number: number + 1, offset: 0 };
    this.skipped += Math.max(count - this.sentCount - 1, 0);
    this.sentCount = Math.max(count, this.sentCount);
    const follows = this.kept[at - 1]?.number ?? 0;
    // Written out, since adding a key to a spread object makes V8 a new class each time, which piles up.
    const head: ValuePart = {
      type: 'value',
      crossing: this.index,
      number,
      count,
      frame,
      startNs,
      follows,
      offset,
      position: 0,
      asksReceipt: false,
    };
    return { head, bytes: bytes.subarray(offset, end) };
  }

  /** Goes back to what the other end lacks, or to the oldest value that it still has after that. */
  rewind([, number, offset]: Cursor): void {
    const { next } = this;
    if (number > next.number || (number === next.number && offset >= next.offset)) return;
    const isKept = offset < this.crossing.valueBytes && this.kept.some((each) => each.number === number);
    this.next = { number, offset: isKept ? offset : 0 };
  }

  /** A master that was started again begins with the last value. */
  restart(): void {
    this.kept = this.kept.slice(-1).map((value) => ({ ...value, number: 1, count: 1 }));
    this.next = { number: 1, offset: 0 };
    this.sentCount = 0;
  }

  private takeAll(): void {
    const { uplink, kept } = this;
    for (uplink.take(this.info); uplink.isFresh; uplink.take(this.info)) {
      const [number, count] = [this.number + 1, (kept.at(-1)?.count ?? 0) + ((uplink.sequence - this.sequence) | 0)];
      // One that is on its way is finished, or a slow link would never carry a whole value.
      const first = Number(this.next.offset > 0 && kept[0]?.number === this.next.number);
      const [oldest] = kept.length - first >= Math.max(this.crossing.uplink.depth, 1) ? kept.splice(first, 1) : [];
      const bytes = oldest?.bytes ?? new Uint8Array(this.crossing.valueBytes);
      bytes.set(bytesOf(uplink));
      this.sequence = uplink.sequence;
      kept.push({ number, count, frame: uplink.frame, startNs: uplink.start().since(this.timeline.origin), bytes });
    }
  }
}
