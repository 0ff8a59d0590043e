// Sends the values of some outputs to one SoC, no faster than they arrive there, and again where they were lost.

import type { Content, Receipt } from '../messages.js';
import type { Timeline } from '../timeline.js';
import { LinkMeter } from './link-meter.js';
import type { Outbox } from './outbox.js';
import { SendWindow } from './send-window.js';

/** About what a message takes besides the bytes of its value. */
const HEAD_BYTES = 250;
/** Then the event loop has a turn, for whatever else has come or is to go. */
const MOST_BYTES_EACH_TURN = 128 * 1024;

export interface Route {
  soc: string;
  isBulk: boolean;
  isOpen(): boolean;
  mostValueBytes(): number;
  send(content: Content, bytes?: Uint8Array): void;
  warn(message: string): void;
}

export class ValueSender {
  readonly meter: LinkMeter;
  private readonly window = new SendWindow();
  /** For each outbox, the position at which it last went back. What the other end lacked before that is on its way. */
  private readonly rewoundAt = new Map<Outbox, number>();
  private lastPartAt = 0;
  private turn?: NodeJS.Immediate;

  /** The order of `outboxes` changes, since they take turns. */
  constructor(
    readonly route: Route,
    private readonly outboxes: Outbox[],
    needs: readonly number[],
    private readonly timeline: Timeline,
  ) {
    this.meter = new LinkMeter([...outboxes], needs, route.warn);
  }

  /** All that can be sent has arrived. */
  get isDrained(): boolean {
    return !this.route.isOpen() || (!this.hasUnsent && this.window.confirmed >= this.lastPartAt);
  }

  /** Small values go at once. Large ones go after whatever else is being sent in this turn. */
  send(): void {
    if (this.route.isBulk) this.sendSoon();
    else this.sendSome();
  }

  /** Says how far it has come. The receipt shows what was lost at the very end, and opens a window that losses have shut. */
  probe(): void {
    const { route, window } = this;
    if (!route.isOpen()) return;
    window.add(1, this.timeline.nowNs(), true);
    const cursors = this.outboxes.map(({ cursor }) => cursor);
    route.send({ type: 'probe', isBulk: route.isBulk, position: window.position, cursors });
  }

  /** False if it is bad. */
  hear({ position, wants }: Receipt): boolean {
    const { window, outboxes } = this;
    const wanted = wants.map(([crossing]) => outboxes.find(({ index }) => index === crossing));
    if (position > window.position || wanted.includes(undefined)) return false;
    const nowNs = this.timeline.nowNs();
    window.confirm(position, nowNs, this.hasUnsent);
    for (const [i, outbox] of wanted.entries()) {
      if (!outbox || position <= (this.rewoundAt.get(outbox) ?? 0)) continue;
      outbox.rewind(wants[i]);
      this.rewoundAt.set(outbox, window.position);
    }
    this.meter.add(window.confirmed, nowNs, this.hasUnsent);
    this.sendSome();
    return true;
  }

  /** The other SoC has come within reach. */
  resume(): void {
    this.window.reset();
    for (const outbox of this.outboxes) outbox.resume();
  }

  private get hasUnsent(): boolean {
    return this.outboxes.some(({ hasUnsent }) => hasUnsent);
  }

  private get canSend(): boolean {
    return this.hasUnsent && this.window.hasRoom && this.route.isOpen();
  }

  private sendSoon(): void {
    if (this.turn || !this.canSend) return;
    this.turn = setImmediate(() => {
      this.turn = undefined;
      this.sendSome();
    });
  }

  /** What a frame waits for goes first. Otherwise a part of each in turn, so that no value waits for a larger one. */
  private sendSome(): void {
    const { route, window, outboxes } = this;
    for (const end = window.position + MOST_BYTES_EACH_TURN; this.canSend && window.position < end; ) {
      const urgent = outboxes.findIndex(({ hasUnsent, isAwaited }) => hasUnsent && isAwaited);
      const [outbox] = outboxes.splice(urgent < 0 ? outboxes.findIndex(({ hasUnsent }) => hasUnsent) : urgent, 1);
      outboxes.push(outbox);
      const { head, bytes } = outbox.nextPart(Math.min(window.partBytes, route.mostValueBytes()));
      head.asksReceipt = window.add(HEAD_BYTES + bytes.length, this.timeline.nowNs());
      this.lastPartAt = head.position = window.position;
      route.send(head, bytes);
      if (!outbox.hasUnsent) outbox.pump();
    }
    this.sendSoon();
  }
}
