// How many bytes of values may be on their way to one SoC. More than the link holds would only wait in some buffer, with
// heartbeats and fences behind them. So the window is what the link has lately carried in a round trip, and a little more.
import { largest } from '../../base/collections.js';

const BYTES = { least: 4 * 1024, first: 32 * 1024, most: 8 * 1024 * 1024 };
/** How long values may queue on the way. */
const QUEUE_NS = 2e6;
/** No more than the least window, so that a full window always has a receipt coming. */
const RECEIPT_EVERY_BYTES = BYTES.least / 2;
const PART = { share: 1 / 2, mostBytes: 128 * 1024 };
/** A rate is taken over several windows, since a link may let a short burst through faster. */
const WINDOWS_EACH_RATE = 3;
/** The best rate of this time counts, so that a busy machine is not taken for a slow link. */
const RATES_NS = 1e9;

export class SendWindow {
  /** Counts all bytes that were sent. A receipt for a position says that all before it have arrived or are lost. */
  position = 0;
  confirmed = 0;
  private bytes = BYTES.first;
  private askedAt = 0;
  private asked: { position: number; sentNs: number }[] = [];
  private idleTripNs = Number.POSITIVE_INFINITY;
  private rates: { atNs: number; bytesPerNs: number }[] = [];
  /** Since when there has always been more to send. */
  private busy?: { sinceNs: number; position: number };

  get hasRoom(): boolean {
    return this.position - this.confirmed < this.bytes;
  }

  get partBytes(): number {
    return Math.floor(Math.min(PART.share * this.bytes, PART.mostBytes));
  }

  /** Counts a message, and says whether it is to be answered with a receipt. */
  add(bytes: number, nowNs: number, needsReceipt = false): boolean {
    this.position += bytes;
    if (!needsReceipt && this.position - this.askedAt < RECEIPT_EVERY_BYTES) return false;
    this.askedAt = this.position;
    this.asked.push({ position: this.position, sentNs: nowNs });
    return true;
  }

  confirm(position: number, nowNs: number, hasBacklog: boolean): void {
    const answered = this.asked.find((each) => each.position === position);
    this.confirmed = Math.max(position, this.confirmed);
    this.asked = this.asked.filter((each) => each.position > position);
    if (answered) {
      // With the least window next to nothing of ours queues, so a long trip is the link's own.
      const tripNs = nowNs - answered.sentNs;
      this.idleTripNs = this.bytes === BYTES.least ? tripNs : Math.min(tripNs, this.idleTripNs);
    }
    const carried = this.confirmed - (this.busy?.position ?? this.confirmed);
    if (this.busy && carried >= WINDOWS_EACH_RATE * this.bytes) {
      this.adjust(carried / (nowNs - this.busy.sinceNs), nowNs);
      this.busy = undefined;
    }
    this.busy = hasBacklog ? (this.busy ?? { sinceNs: nowNs, position: this.confirmed }) : undefined;
  }

  /** For a link that is back, perhaps by another way. */
  reset(): void {
    [this.confirmed, this.bytes, this.asked, this.rates, this.busy] = [this.position, BYTES.first, [], [], undefined];
    this.idleTripNs = Number.POSITIVE_INFINITY;
  }

  private adjust(bytesPerNs: number, atNs: number): void {
    this.rates = [...this.rates.filter((each) => atNs - each.atNs < RATES_NS), { atNs, bytesPerNs }];
    const spanNs = this.idleTripNs + Math.max(QUEUE_NS, this.idleTripNs / 2);
    const bytes = largest(this.rates.map((each) => each.bytesPerNs)) * spanNs;
    this.bytes = Math.min(Math.max(bytes, BYTES.least), 2 * this.bytes, BYTES.most);
  }
}
