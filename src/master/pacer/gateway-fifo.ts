// Frame path: what the pacer and the gateway tell each other of hyperepochs that SoCs share. Nothing here allocates.
import { RecordFifo } from '../../fifo/records.js';
import type { Instant } from '../../os/clock.js';
import type { Doorbell } from '../../protocol/board.js';
import type { Totals } from '../../trace/format.js';

/**
 * `opened`: a frame is to run. `closed`: it has ended there, and with the flag it ran whole. `stopped`: the leader orders
 * no more frames, and with the flag that is after `-e` or `--duration`. `available`: with the flag, frames can run.
 */
export const MESSAGE_KIND = { opened: 0, closed: 1, stopped: 2, available: 3 };

/** Word offsets. A ticket ties the messages of one frame together. Counts and instants take two words. */
export const FIELD = {
  kind: 0,
  hyperepoch: 1,
  ticket: 2,
  flag: 3,
  token: 4,
  startNumber: 5,
  predecessor: 6,
  frame: 7,
  frames: 9,
  overruns: 11,
  skipped: 13,
  release: 15,
  firstRelease: 17,
  end: 19,
  workEnd: 21,
  firstRun: 23,
};
const WORDS = 25;
const TWO_TO_32 = 2 ** 32;
/** A frame waits for the answer to its messages, so few of them are ever unread. */
const BYTES_EACH_HYPEREPOCH = 4096;

export class GatewayMessage {
  readonly words = new Int32Array(WORDS);

  get kind(): number {
    return this.words[FIELD.kind];
  }

  get flag(): boolean {
    return this.words[FIELD.flag] !== 0;
  }

  count(at: number): number {
    const low = this.words[at];
    const high = this.words[at + 1];
    return high === 0 && low >= 0 ? low : high * TWO_TO_32 + (low >>> 0);
  }

  loadTotals(into: Totals): Totals {
    into.frames = this.count(FIELD.frames);
    into.overruns = this.count(FIELD.overruns);
    into.skipped = this.count(FIELD.skipped);
    return into;
  }

  begin(kind: number, hyperepoch: number, ticket: number, flag: boolean): this {
    return this.word(FIELD.kind, kind)
      .word(FIELD.hyperepoch, hyperepoch)
      .word(FIELD.ticket, ticket)
      .word(FIELD.flag, flag ? 1 : 0);
  }

  word(at: number, value: number): this {
    this.words[at] = value;
    return this;
  }

  withCount(at: number, value: number): this {
    return this.word(at, value).word(at + 1, value > 0x7fffffff ? value / TWO_TO_32 : 0);
  }

  withTime(at: number, time: Instant): this {
    time.store(this.words, at);
    return this;
  }

  withTotals({ frames, overruns, skipped }: Totals): this {
    return this.withCount(FIELD.frames, frames).withCount(FIELD.overruns, overruns).withCount(FIELD.skipped, skipped);
  }
}

export interface GatewayFifoMemory {
  toGateway: Uint8Array;
  toPacer: Uint8Array;
}

export function createGatewayFifoMemory(hyperepochs: number): GatewayFifoMemory {
  const bytes = 2 ** Math.ceil(Math.log2(BYTES_EACH_HYPEREPOCH * (16 + hyperepochs)));
  const create = (): Uint8Array => new RecordFifo(bytes, { prefixBytes: 4 }).memory;
  return { toGateway: create(), toPacer: create() };
}

/** One thread's end. It is itself the message that is being written. */
export class GatewayFifo extends GatewayMessage {
  readonly received = new GatewayMessage();
  private readonly incoming: RecordFifo;
  private readonly outgoing: RecordFifo;

  constructor(
    incoming: Uint8Array,
    outgoing: Uint8Array,
    private readonly readersBell: Doorbell,
  ) {
    super();
    this.incoming = new RecordFifo(incoming, { prefixBytes: 4 });
    this.outgoing = new RecordFifo(outgoing, { prefixBytes: 4 });
  }

  send(): void {
    this.outgoing.inWords(this.words);
    this.readersBell.ring();
  }

  receive(): boolean {
    return this.incoming.outWords(this.received.words, 0, WORDS);
  }
}
