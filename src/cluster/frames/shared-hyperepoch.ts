// The gateway's part in a hyperepoch that SoCs share, as far as it is the same for the leader and its followers.
import type { GatewayFifo, GatewayMessage } from '../../master/pacer/gateway-fifo.js';
import type { Board } from '../../protocol/board.js';
import type { SharedPlan } from '../../protocol/plan.js';
import type { Membership, Peer } from '../membership.js';
import type { FrameState, Sent } from '../messages.js';
import type { Timeline } from '../timeline.js';
import type { ValueRelay } from '../values/value-relay.js';
import { FenceRelay } from './fence-relay.js';
import type { Signals } from './signals.js';

export interface SharedContext {
  soc: string;
  session: number;
  board: Board;
  gatewayFifo: GatewayFifo;
  timeline: Timeline;
  membership: Membership;
  values: ValueRelay;
}

export type OwnState = Omit<FrameState, 'type' | 'hyperepoch' | 'id' | 'isOff' | 'fences' | 'after'>;

export abstract class SharedHyperepoch {
  /** The SoCs for which there is news. */
  readonly toTell = new Set<string>();
  /** Those for which only fences are. */
  readonly toSignal = new Set<string>();
  readonly fences: FenceRelay;
  protected readonly others: string[];
  /** The last state from each SoC. */
  protected readonly heard = new Map<string, FrameState>();
  private readonly signals = new Map<string, Signals>();
  /** Of the last frame. */
  protected id = 0;
  protected ticket = 0;
  protected releaseNs = 0;
  protected isOff = false;

  constructor(
    protected readonly hyperepoch: number,
    protected readonly plan: SharedPlan,
    protected readonly context: SharedContext,
  ) {
    this.fences = new FenceRelay(plan.fences, context.soc, context.board, context.timeline);
    this.others = plan.socs.filter((soc) => soc !== context.soc);
  }

  /** From the pacer. */
  abstract take(message: GatewayMessage): void;

  /** Tells all that this one has to tell anything. */
  abstract repeat(): void;

  /** False if it is bad. */
  hear(peer: Peer, state: FrameState): boolean {
    if (!this.others.includes(peer.soc) || !this.act(peer, state)) return false;
    this.heard.set(peer.soc, state);
    this.hearSignals(peer.soc, state);
    this.review();
    return true;
  }

  hearSignals(soc: string, signals: Signals): void {
    this.signals.set(soc, signals);
    this.passFences(soc);
  }

  /** That SoC has come within reach, or gone out of it. */
  onReach(peer: Peer): void {
    if (!this.others.includes(peer.soc)) return;
    if (peer.isUp) {
      this.repeat();
    } else {
      this.lose(peer);
      this.heard.delete(peer.soc);
      this.signals.delete(peer.soc);
    }
    this.review();
  }

  /** Call it too when values have come. */
  passFences(soc: string): void {
    const state = this.signals.get(soc);
    if (state?.id !== this.id || this.isOff) return;
    const counts = ([index]: Signals['fences'][number]): boolean => {
      const { output } = this.plan.fences[index];
      return output === undefined || this.context.values.hasArrived(soc, state.after, output);
    };
    this.fences.repeat(state.fences.filter(counts));
  }

  signalsFor(soc: string, after: Sent): Signals {
    return { hyperepoch: this.hyperepoch, id: this.id, fences: this.fences.signalledFor(soc), after };
  }

  stateFor(soc: string, after: Sent): FrameState {
    return { type: 'frame', isOff: this.isOff, ...this.signalsFor(soc, after), ...this.ownState(soc) };
  }

  protected get canReachAll(): boolean {
    return this.others.every((soc) => this.context.membership.isUp(soc));
  }

  protected abstract ownState(soc: string): OwnState;

  /** Before the state is kept. False if it is bad. */
  protected abstract act(peer: Peer, state: FrameState): boolean;

  protected abstract lose(peer: Peer): void;

  /** After anything that was heard has changed. */
  protected abstract review(): void;
}
