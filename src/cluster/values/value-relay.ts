// All values that cross between this SoC and the others.
import { groupBy } from '../../base/collections.js';
import { Mapping } from '../../os/memory.js';
import type { Crossing } from '../../schedule/model.js';
import type { Peer } from '../membership.js';
import {
  type Content,
  type Cursor,
  MOST_TEXT,
  type Probe,
  type Receipt,
  type Sent,
  type ValuePart,
} from '../messages.js';
import type { GatewaySetup } from '../reports.js';
import type { Timeline } from '../timeline.js';
import { Mirror } from './mirror.js';
import { Outbox } from './outbox.js';
import { ValueSender } from './value-sender.js';

const MOST_SMALL_BYTES = 2048;

/** Large values have a connection of their own, so that nothing else is ever in a buffer behind them. */
export function isBulk({ valueBytes }: Crossing): boolean {
  return valueBytes > MOST_SMALL_BYTES;
}

export interface ValuePost {
  canReach(soc: string): boolean;
  /** It is dropped if that SoC is out of reach. */
  send(soc: string, content: Content, bytes?: Uint8Array, isBulk?: boolean): void;
  mostValueBytes(): number;
  warn(message: string): void;
}

export class ValueRelay {
  private readonly outboxes: Outbox[] = [];
  private readonly mirrors: Mirror[] = [];
  private readonly senders: ValueSender[] = [];

  constructor(
    { soc, data }: GatewaySetup,
    timeline: Timeline,
    private readonly post: ValuePost,
  ) {
    if (!data) return;
    const { buffer } = new Mapping(data.fd, data.bytes);
    for (const [index, crossing] of data.crossings.entries()) {
      if (crossing.from === soc) this.outboxes.push(new Outbox(index, crossing, buffer, timeline));
      if (crossing.to === soc) this.mirrors.push(new Mirror(index, crossing, buffer, timeline));
    }
    for (const own of groupBy(this.outboxes, ({ crossing }) => `${crossing.to} ${isBulk(crossing)}`).values()) {
      const [to, bulk] = [own[0].crossing.to, isBulk(own[0].crossing)];
      const route = {
        soc: to,
        isBulk: bulk,
        isOpen: () => post.canReach(to),
        mostValueBytes: post.mostValueBytes,
        send: (content: Content, bytes?: Uint8Array) => post.send(to, content, bytes, bulk),
        warn(message: string) {
          post.warn(message);
          post.send(to, { type: 'warning', message: message.slice(0, MOST_TEXT) });
        },
      };
      this.senders.push(new ValueSender(route, own, data.bytesPerSecond, timeline));
    }
  }

  get isDrained(): boolean {
    return this.senders.every(({ isDrained }) => isDrained);
  }

  /** Takes what the outputs have got, and sends what there is room for. */
  pump(): void {
    for (const outbox of this.outboxes) outbox.pump();
    for (const sender of this.senders) sender.send();
  }

  probe(): void {
    for (const sender of this.senders) sender.probe();
  }

  /** For a run that has failed, perhaps because of a slow link. */
  judgeLinks(): void {
    for (const { meter } of this.senders) meter.judge({ isLast: true });
  }

  /** The last of the values that frames on that SoC wait for. */
  awaitedBy(soc: string): Sent {
    return this.outboxes.flatMap(
      ({ crossing, isAwaited, index, number }): Sent => (crossing.to === soc && isAwaited ? [[index, number]] : []),
    );
  }

  areFrom(soc: string, values: Sent | Cursor[]): boolean {
    return values.every(([crossing]) => this.mirrorOf(soc, crossing));
  }

  /** Whether those that are of this output have come. */
  hasArrived(soc: string, sent: Sent, output: string): boolean {
    return sent.every(([crossing, number]) => {
      const mirror = this.mirrorOf(soc, crossing);
      return mirror?.crossing.output !== output || mirror.number >= number;
    });
  }

  /** These three are false if it is bad. `onWhole` is called when a value has come. */
  hearPart({ soc, clock }: Peer, part: ValuePart, bytes: Uint8Array, onWhole: () => void): boolean {
    const { crossing, number, offset, position } = part;
    const mirror = this.mirrorOf(soc, crossing);
    const before = mirror?.number;
    if (!mirror?.receive(part, clock.toLocal(part.startNs), bytes)) return false;
    if (mirror.number !== before) onWhole();
    const wants = mirror.lacks([crossing, number, offset + Math.max(bytes.length, 1)]);
    if (part.asksReceipt || wants.length > 0)
      this.post.send(soc, { type: 'receipt', isBulk: isBulk(mirror.crossing), position, wants });
    return true;
  }

  hearProbe(soc: string, { isBulk, position, cursors }: Probe): boolean {
    if (!this.areFrom(soc, cursors)) return false;
    const wants = cursors.flatMap((cursor) => this.mirrorOf(soc, cursor[0])?.lacks(cursor) ?? []);
    this.post.send(soc, { type: 'receipt', isBulk, position, wants });
    return true;
  }

  hearReceipt(soc: string, receipt: Receipt): boolean {
    return (
      this.senders.find(({ route }) => route.soc === soc && route.isBulk === receipt.isBulk)?.hear(receipt) === true
    );
  }

  onReach({ soc, isUp }: Peer): void {
    for (const sender of this.senders) if (isUp && sender.route.soc === soc) sender.resume();
  }

  onRestart(soc: string): void {
    for (const outbox of this.outboxes) if (outbox.crossing.to === soc) outbox.restart();
    for (const mirror of this.mirrors) if (mirror.crossing.from === soc) mirror.restart();
  }

  private mirrorOf(soc: string, wanted: number): Mirror | undefined {
    return this.mirrors.find(({ index, crossing }) => index === wanted && crossing.from === soc);
  }
}
