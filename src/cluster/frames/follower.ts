// Gives the leader's orders to the pacer, on this SoC's clock, and tells the leader how they went.
import { FIELD, type GatewayMessage, MESSAGE_KIND } from '../../master/pacer/gateway-fifo.js';
import { NONE } from '../../trace/events.js';
import type { Peer } from '../membership.js';
import type { FrameState } from '../messages.js';
import { type OwnState, SharedHyperepoch } from './shared-hyperepoch.js';

/** No leader orders a frame that is this far off. */
const MOST_AHEAD_NS = 5e9;
const EVERY_START = 0x7fffffff;

export class Follower extends SharedHyperepoch {
  private done: FrameState['done'];
  private hasClients = false;
  private hasLeader = false;
  private wasAvailable = false;
  private stoppedNumber = 0;

  take(message: GatewayMessage): void {
    const { kind, words } = message;
    if (kind === MESSAGE_KIND.available) {
      this.hasClients = message.flag;
      this.review();
    } else if (words[FIELD.ticket] !== this.ticket) {
      return;
    } else if (kind === MESSAGE_KIND.opened) {
      this.fences.begin(words[FIELD.token], this.releaseNs);
      for (const soc of this.others) this.passFences(soc);
    } else {
      const after = (at: number): number => this.context.timeline.load(words, at) - this.releaseNs;
      if (message.flag)
        this.done = { endNs: after(FIELD.end), workEndNs: after(FIELD.workEnd), firstRunNs: after(FIELD.firstRun) };
      else this.isOff = true;
      this.toTell.add(this.leader);
    }
  }

  repeat(): void {
    for (const soc of [this.leader, ...this.fences.waiters]) this.toTell.add(soc);
  }

  protected ownState(): OwnState {
    return { isAvailable: this.hasClients && this.canReachAll, done: this.done };
  }

  protected act(peer: Peer, { id, order, stopped, isOff }: FrameState): boolean {
    const { gatewayFifo } = this.context;
    if (peer.soc !== this.leader) return !order && !stopped;
    if (stopped && stopped.startNumber !== this.stoppedNumber) {
      this.stoppedNumber = stopped.startNumber;
      gatewayFifo
        .begin(MESSAGE_KIND.stopped, this.hyperepoch, 0, stopped.isComplete)
        .word(FIELD.startNumber, stopped.startNumber);
      gatewayFifo.withTotals(stopped.totals).send();
    }
    if (order && id !== this.id) return this.obey(peer, id, order);
    if (id !== this.id || isOff) this.callOff();
    return true;
  }

  protected lose({ soc, heartbeat: { state } }: Peer): void {
    this.callOff();
    // Its last word on this hyperepoch may have been lost.
    if (soc === this.leader && state.isOver && !state.end)
      this.context.gatewayFifo
        .begin(MESSAGE_KIND.stopped, this.hyperepoch, NONE, true)
        .word(FIELD.startNumber, EVERY_START)
        .send();
  }

  protected review(): void {
    const [hasLeader, { isAvailable }] = [this.context.membership.isUp(this.leader), this.ownState()];
    if (hasLeader !== this.hasLeader)
      this.context.gatewayFifo.begin(MESSAGE_KIND.available, this.hyperepoch, 0, hasLeader).send();
    if (isAvailable !== this.wasAvailable) this.toTell.add(this.leader);
    [this.hasLeader, this.wasAvailable] = [hasLeader, isAvailable];
  }

  private get leader(): string {
    return this.plan.socs[0];
  }

  private obey({ clock }: Peer, id: number, order: NonNullable<FrameState['order']>): boolean {
    const { gatewayFifo, timeline } = this.context;
    const releaseNs = Math.round(clock.toLocal(order.releaseNs));
    if (releaseNs > timeline.nowNs() + MOST_AHEAD_NS) return false;
    [this.id, this.releaseNs, this.isOff, this.done] = [id, releaseNs, false, undefined];
    this.ticket = (this.ticket + 1) | 0;
    this.fences.begin(0, releaseNs);
    if (!this.canReachAll) {
      this.callOff();
      return true;
    }
    // The first release moves with the offset, so that `releaseNs()` is the same on every SoC.
    const firstReleaseNs = releaseNs - (order.releaseNs - order.firstReleaseNs);
    gatewayFifo
      .begin(MESSAGE_KIND.opened, this.hyperepoch, this.ticket, true)
      .word(FIELD.startNumber, order.startNumber)
      .word(FIELD.predecessor, order.predecessor)
      .withCount(FIELD.frame, order.frame)
      .withTime(FIELD.release, timeline.instantAt(releaseNs))
      .withTime(FIELD.firstRelease, timeline.instantAt(firstReleaseNs))
      .withTotals(order.totals)
      .send();
    return true;
  }

  private callOff(): void {
    if (this.isOff || this.done || this.id === 0) return;
    this.isOff = true;
    this.toTell.add(this.leader);
    this.context.gatewayFifo.begin(MESSAGE_KIND.closed, this.hyperepoch, this.ticket, false).send();
  }
}
