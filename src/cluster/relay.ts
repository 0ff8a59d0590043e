// Carries frames, fences and values between the board and the other SoCs.
import { FIELD, GatewayFifo } from '../master/pacer/gateway-fifo.js';
import { Mapping } from '../os/memory.js';
import { listenForPokes } from '../os/sockets.js';
import { Board, type Doorbell } from '../protocol/board.js';
import { PACER_BELL } from '../protocol/layout.js';
import { NONE } from '../trace/events.js';
import { Follower } from './frames/follower.js';
import { Leader } from './frames/leader.js';
import type { SharedHyperepoch } from './frames/shared-hyperepoch.js';
import type { Signals } from './frames/signals.js';
import type { Membership, Peer } from './membership.js';
import type { Content, Ping } from './messages.js';
import type { GatewaySetup } from './reports.js';
import type { Timeline } from './timeline.js';
import { type ValuePost, ValueRelay } from './values/value-relay.js';

export interface Post extends ValuePost {
  signal(soc: string, signals: Signals): void;
}

export class Relay {
  readonly values: ValueRelay;
  private readonly hyperepochs = new Map<number, SharedHyperepoch>();
  private readonly gatewayFifo: GatewayFifo;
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
    const gatewayFifo = new GatewayFifo(
      setup.gatewayFifo.toGateway,
      setup.gatewayFifo.toPacer,
      board.doorbells[PACER_BELL],
    );
    this.values = new ValueRelay(setup, timeline, post);
    const context = { soc, session, board, gatewayFifo, timeline, membership, values: this.values };
    for (const [index, shared] of setup.shared.entries())
      if (shared) this.hyperepochs.set(index, new (shared.leads ? Leader : Follower)(index, shared, context));
    for (const site of gateway.sites) board.words[site] = gateway.bell + 1;
    this.gatewayFifo = gatewayFifo;
    this.bell = board.doorbells[gateway.bell];
    this.pokes = listenForPokes(this.bell.socketName, () => this.work());
    this.work();
  }

  /** Sends all that is new. */
  work(): void {
    const { bell, gatewayFifo, hyperepochs } = this;
    do {
      bell.answer();
      while (gatewayFifo.receive())
        hyperepochs.get(gatewayFifo.received.words[FIELD.hyperepoch])?.take(gatewayFifo.received);
      // Fences before values, so that the value that a fence stands for has been taken when the fence is told.
      for (const shared of hyperepochs.values()) shared.fences.scan(shared.toSignal);
      this.values.pump();
      for (const shared of hyperepochs.values()) this.tell(shared);
    } while (!bell.park());
  }

  /** Sends every state again, in case one was lost. */
  repeat(): void {
    for (const shared of this.hyperepochs.values()) shared.repeat();
    this.work();
    this.values.probe();
  }

  /** False if it is bad. */
  receive(peer: Peer, content: Exclude<Content, Ping>, bytes: Uint8Array): boolean {
    const [{ soc }, { values }] = [peer, this];
    if (content.type === 'value')
      return values.hearPart(peer, content, bytes, () => {
        for (const shared of this.hyperepochs.values()) shared.passFences(soc);
      });
    if (content.type === 'probe') return values.hearProbe(soc, content);
    if (content.type === 'receipt') return values.hearReceipt(soc, content);
    if (content.type === 'warning') {
      this.post.warn(content.message);
      return true;
    }
    const shared =
      (content.order?.predecessor ?? 0) < this.setup.shared.length ? this.hyperepochFor(soc, content) : undefined;
    const isGood = shared?.hear(peer, content) === true;
    if (shared?.toTell.size) this.work();
    return isGood;
  }

  /** False if they are bad. */
  receiveSignals(soc: string, signals: Signals): boolean {
    const shared = this.hyperepochFor(soc, signals);
    shared?.hearSignals(soc, signals);
    return shared !== undefined;
  }

  onReach(peer: Peer): void {
    for (const shared of this.hyperepochs.values()) shared.onReach(peer);
    this.values.onReach(peer);
    this.repeat();
  }

  close(): void {
    this.pokes?.close();
  }

  /** Undefined unless all that they name is something that this SoC gets from that one. */
  private hyperepochFor(soc: string, { hyperepoch, fences, after }: Signals): SharedHyperepoch | undefined {
    const shared = this.hyperepochs.get(hyperepoch);
    const fits =
      shared?.fences.areFrom(soc, fences) &&
      fences.every(([, cause]) => cause >= NONE && cause < this.setup.slots) &&
      this.values.areFrom(soc, after);
    return fits ? shared : undefined;
  }

  private tell(shared: SharedHyperepoch): void {
    const { toTell, toSignal } = shared;
    for (const soc of toTell) this.post.send(soc, shared.stateFor(soc, this.values.awaitedBy(soc)));
    for (const soc of toSignal)
      if (!toTell.has(soc)) this.post.signal(soc, shared.signalsFor(soc, this.values.awaitedBy(soc)));
    if (toTell.size > 0) toTell.clear();
    if (toSignal.size > 0) toSignal.clear();
  }
}
