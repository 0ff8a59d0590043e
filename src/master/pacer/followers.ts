// Frame path: the other SoCs of a hyperepoch that this master leads, taken together. Nothing here allocates.
import { Instant } from '../../os/clock.js';
import type { Totals } from '../../trace/format.js';
import { FIELD, type GatewayFifo, type GatewayMessage, MESSAGE_KIND } from './gateway-fifo.js';

/** A frame cannot be taken back once it is ordered, so a slow hyperepoch does not order it sooner than this. */
export const ORDER_LEAD_NS = 250_000_000;

export interface Order {
  frame: number;
  token: number;
  release: Instant;
  startNumber: number;
  predecessor: number;
  firstRelease: Instant;
}

export class Followers {
  areAvailable = false;
  isOrdered = false;
  areDone = false;
  /** Once they are done. */
  readonly end = new Instant();
  readonly workEnd = new Instant();
  readonly firstRun = new Instant();
  private ticket = 0;

  constructor(
    private readonly gatewayFifo: GatewayFifo,
    private readonly hyperepoch: number,
  ) {}

  order({ frame, token, release, startNumber, predecessor, firstRelease }: Order, totals: Totals): void {
    this.isOrdered = true;
    this.ticket = token;
    this.gatewayFifo
      .begin(MESSAGE_KIND.opened, this.hyperepoch, token, true)
      .word(FIELD.token, token)
      .word(FIELD.startNumber, startNumber)
      .word(FIELD.predecessor, predecessor)
      .withCount(FIELD.frame, frame)
      .withTime(FIELD.release, release)
      .withTime(FIELD.firstRelease, firstRelease)
      .withTotals(totals)
      .send();
  }

  close(isWhole: boolean): void {
    if (this.isOrdered && !isWhole)
      this.gatewayFifo.begin(MESSAGE_KIND.closed, this.hyperepoch, this.ticket, false).send();
    this.isOrdered = false;
    this.areDone = false;
  }

  stop(startNumber: number, isComplete: boolean, totals: Totals): void {
    const { gatewayFifo } = this;
    gatewayFifo.begin(MESSAGE_KIND.stopped, this.hyperepoch, 0, isComplete).word(FIELD.startNumber, startNumber);
    gatewayFifo.withTotals(totals).send();
  }

  /** False if the frame in flight cannot end. */
  hear(message: GatewayMessage): boolean {
    if (message.kind === MESSAGE_KIND.available) {
      this.areAvailable = message.flag;
      return message.flag || this.areDone;
    }
    if (!this.isOrdered || message.words[FIELD.ticket] !== this.ticket) return true;
    this.areDone = message.flag;
    this.end.load(message.words, FIELD.end);
    this.workEnd.load(message.words, FIELD.workEnd);
    this.firstRun.load(message.words, FIELD.firstRun);
    return message.flag;
  }
}
