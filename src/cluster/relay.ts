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
import type { Content, Ping } from './messages.js';
import type { GatewaySetup } from './reports.js';
import type { Signals } from './signals.js';
import type { Span } from './span.js';
import type { Timeline } from './timeline.js';
import { type ValuePost, ValueRelay } from './value-relay.js';

export interface Post extends ValuePost {
  signal(soc: string, signals: Signals): void;
}

export class Relay {
  readonly values: ValueRelay;
  private readonly spans = new Map<number, Span>();
  private readonly notes: Notes;
  private readonly bell: Doorbell;
  private readonly pokes?: { close(): void };

  constructor(
    private readonly setup: GatewaySetup,
    membership: Membership,
    timeline: Timeline,
    private readonly post: Post,
  ) {
    const { soc, session, gateway } = setup;
    const board = new Board(new Mapping(setup.boardFd, 4 * setup.board.words).buffer, setup.board);
    const notes = new Notes(setup.notes.toGateway, setup.notes.toPacer, board.doorbells[PACER_BELL]);
    this.values = new ValueRelay(setup, timeline, post);
    const context = { soc, session, board, notes, timeline, membership, values: this.values };
    for (const [index, span] of setup.spans.entries())
      if (span) this.spans.set(index, new (span.leads ? LedSpan : FollowedSpan)(index, span, context));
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
      // Fences before values, so that the value that a fence stands for has been taken when the fence is told.
      for (const span of spans.values()) span.fences.scan(span.toSignal);
      this.values.pump();
      for (const span of spans.values()) this.tell(span);
    } while (!bell.park());
  }

  /** Sends every state again, in case one was lost. */
  repeat(): void {
    for (const span of this.spans.values()) span.repeat();
    this.work();
    this.values.probe();
  }

  /** False if it is bad. */
  receive(peer: Peer, content: Exclude<Content, Ping>, bytes: Uint8Array): boolean {
    const [{ soc }, { values }] = [peer, this];
    if (content.type === 'value')
      return values.hearPart(peer, content, bytes, () => {
        for (const span of this.spans.values()) span.passFences(soc);
      });
    if (content.type === 'probe') return values.hearProbe(soc, content);
    if (content.type === 'receipt') return values.hearReceipt(soc, content);
    if (content.type === 'warning') {
      this.post.warn(content.message);
      return true;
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
    this.values.onReach(peer);
    this.repeat();
  }

  close(): void {
    this.pokes?.close();
  }

  /** Undefined unless all that they name is something that this SoC gets from that one. */
  private spanFor(soc: string, { hyperepoch, fences, after }: Signals): Span | undefined {
    const span = this.spans.get(hyperepoch);
    const fits =
      span?.fences.areFrom(soc, fences) &&
      fences.every(([, cause]) => cause >= NONE && cause < this.setup.slots) &&
      this.values.areFrom(soc, after);
    return fits ? span : undefined;
  }

  private tell(span: Span): void {
    const { toTell, toSignal } = span;
    for (const soc of toTell) this.post.send(soc, span.stateFor(soc, this.values.awaitedBy(soc)));
    for (const soc of toSignal)
      if (!toTell.has(soc)) this.post.signal(soc, span.signalsFor(soc, this.values.awaitedBy(soc)));
    if (toTell.size > 0) toTell.clear();
    if (toSignal.size > 0) toSignal.clear();
  }
}
