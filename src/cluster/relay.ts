// Carries frames, fences and values between the board and the other SoCs.
import { FIELD, Notes } from '../master/pacer/notes.js';
import { Mapping } from '../os/memory.js';
import { listenForPokes } from '../os/sockets.js';
import { Board, type Doorbell } from '../protocol/board.js';
import { PACER_BELL } from '../protocol/layout.js';
import { NONE } from '../trace/events.js';
import { FollowedSpan } from './followed-span.js';
import { LedSpan } from './led-span.js';
import type { Membership, Peer } from './membership.js';
import type { Content, Ping, Sent } from './messages.js';
import type { GatewaySetup } from './reports.js';
import type { Signals } from './signals.js';
import type { Span } from './span.js';
import type { Timeline } from './timeline.js';
import { Mirror, Outbox, type Send } from './values.js';

export interface Post {
  /** It is dropped if that SoC is out of reach. */
  send(soc: string, content: Content, bytes?: Uint8Array): void;
  signal(soc: string, signals: Signals): void;
  mostValueBytes(): number;
}

const isInEpoch = (outbox: Outbox): boolean => outbox.isInEpoch;

export class Relay {
  private readonly spans = new Map<number, Span>();
  private readonly outboxes: Outbox[] = [];
  private readonly mirrors: Mirror[] = [];
  private readonly notes: Notes;
  private readonly bell: Doorbell;
  private readonly pokes?: { close(): void };

  constructor(
    private readonly setup: GatewaySetup,
    membership: Membership,
    timeline: Timeline,
    private readonly post: Post,
  ) {
    const { soc, session, gateway, data } = setup;
    const board = new Board(new Mapping(setup.boardFd, 4 * setup.board.words).buffer, setup.board);
    const notes = new Notes(setup.notes.toGateway, setup.notes.toPacer, board.doorbells[PACER_BELL]);
    const hasValues = (from: string, sent: Sent): boolean => this.hasValues(from, sent);
    const context = { soc, session, board, notes, timeline, membership, hasValues };
    for (const [index, span] of setup.spans.entries())
      if (span) this.spans.set(index, new (span.leads ? LedSpan : FollowedSpan)(index, span, context));
    if (data) this.addCrossings(data, timeline);
    for (const site of gateway.sites) board.words[site] = gateway.bell + 1;
    this.notes = notes;
    this.bell = board.doorbells[gateway.bell];
    this.pokes = listenForPokes(this.bell.socketName, () => this.work());
    this.work();
  }

  /** Sends all that is new. */
  work(): void {
    const { bell, notes, spans } = this;
    do {
      bell.answer();
      while (notes.receive()) spans.get(notes.received.words[FIELD.hyperepoch])?.take(notes.received);
      // Fences before values, so that whatever was sent before a fence goes out ahead of it.
      for (const span of spans.values()) span.fences.scan(span.toSignal);
      for (const outbox of this.outboxes) outbox.pump();
      for (const span of spans.values()) this.tell(span);
    } while (!bell.park());
  }

  /** Sends every state again, in case one was lost. */
  repeat(): void {
    for (const span of this.spans.values()) span.repeat();
    this.work();
    for (const soc of new Set(this.outboxes.map(({ crossing }) => crossing.to)))
      this.post.send(soc, { type: 'sent', sent: this.sentTo(soc, () => true) });
  }

  /** False if it is bad. */
  receive(peer: Peer, content: Exclude<Content, Ping>, bytes: Uint8Array): boolean {
    const { soc, clock } = peer;
    if (content.type === 'want') {
      const outbox = this.outboxes.find(({ index, crossing }) => index === content.crossing && crossing.to === soc);
      outbox?.sendFrom(content.number);
      return outbox !== undefined;
    }
    if (content.type === 'value') {
      const isGood = this.mirrorOf(soc, content.crossing)?.receive(content, clock.toLocal(content.startNs), bytes);
      for (const span of this.spans.values()) span.passFences(soc);
      return isGood === true;
    }
    if (content.type === 'sent') {
      this.hasValues(soc, content.sent);
      return content.sent.every(([crossing]) => this.mirrorOf(soc, crossing));
    }
    const span = (content.order?.predecessor ?? 0) < this.setup.spans.length ? this.spanFor(soc, content) : undefined;
    const isGood = span?.hear(peer, content) === true;
    if (span?.toTell.size) this.work();
    return isGood;
  }

  /** False if they are bad. */
  receiveSignals(soc: string, signals: Signals): boolean {
    const span = this.spanFor(soc, signals);
    span?.hearSignals(soc, signals);
    return span !== undefined;
  }

  onReach(peer: Peer): void {
    for (const span of this.spans.values()) span.onReach(peer);
    this.repeat();
  }

  onRestart(soc: string): void {
    for (const outbox of this.outboxes) if (outbox.crossing.to === soc) outbox.restart();
    for (const mirror of this.mirrors) if (mirror.crossing.from === soc) mirror.restart();
  }

  close(): void {
    this.pokes?.close();
  }

  private addCrossings({ fd, bytes, crossings }: NonNullable<GatewaySetup['data']>, timeline: Timeline): void {
    const [{ soc }, { post }, { buffer }] = [this.setup, this, new Mapping(fd, bytes)];
    const sendTo =
      (other: string): Send =>
      (content, part) =>
        post.send(other, content, part);
    for (const [index, crossing] of crossings.entries()) {
      const { from, to } = crossing;
      if (from === soc)
        this.outboxes.push(new Outbox(index, crossing, buffer, timeline, sendTo(to), post.mostValueBytes));
      if (to === soc) this.mirrors.push(new Mirror(index, crossing, buffer, timeline, sendTo(from)));
    }
  }

  /** Undefined unless all that they name is something that this SoC gets from that one. */
  private spanFor(soc: string, { hyperepoch, fences, after }: Signals): Span | undefined {
    const span = this.spans.get(hyperepoch);
    const fits =
      span?.fences.areFrom(soc, fences) &&
      fences.every(([, cause]) => cause >= NONE && cause < this.setup.slots) &&
      after.every(([crossing]) => this.mirrorOf(soc, crossing));
    return fits ? span : undefined;
  }

  private tell(span: Span): void {
    const { toTell, toSignal } = span;
    for (const soc of toTell) this.post.send(soc, span.stateFor(soc, this.sentTo(soc, isInEpoch)));
    for (const soc of toSignal)
      if (!toTell.has(soc)) this.post.signal(soc, span.signalsFor(soc, this.sentTo(soc, isInEpoch)));
    if (toTell.size > 0) toTell.clear();
    if (toSignal.size > 0) toSignal.clear();
  }

  private sentTo(soc: string, counts: (outbox: Outbox) => boolean): Sent {
    return this.outboxes
      .filter((each) => each.crossing.to === soc && counts(each))
      .map(({ index, number }) => [index, number]);
  }

  private mirrorOf(soc: string, wanted: number): Mirror | undefined {
    return this.mirrors.find(({ index, crossing }) => index === wanted && crossing.from === soc);
  }

  /** Asks for all that are missing. */
  private hasValues(soc: string, sent: Sent): boolean {
    return sent.map(([crossing, number]) => this.mirrorOf(soc, crossing)?.has(number)).every(Boolean);
  }
}
