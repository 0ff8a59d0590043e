// Which master runs each of the other SoCs, whether it can be reached, and its clock. All of it comes from heartbeats.
import { formatNs } from '../base/durations.js';
import { CLUSTER_PROTOCOL, type Heartbeat, type Identity, type MasterState } from './messages.js';
import { PeerClock } from './peer-clock.js';

/** A peer is lost when it has answered no heartbeat that was sent within this time. */
export const LOST_NS = 800e6;
/** Of two masters that started closer together than this, the session decides which is the older. */
const SAME_AGE_NS = 100e6;
const MOST_TRUSTED_ERROR_NS = 1e6;

export interface Peer {
  soc: string;
  session: number;
  heartbeat: Heartbeat;
  heardNs: number;
  /** When the last of our heartbeats that it has heard was sent. */
  answeredNs: number;
  clock: PeerClock;
  isUp: boolean;
  /** Of the last state of a frame from it. */
  serial: number;
}

export interface Self {
  soc: string;
  session: number;
  socs: readonly string[];
  schedules: string;
  /** Where no hyperepoch is shared, each SoC may have its own overrun policy. */
  sharesHyperepochs: boolean;
  state: MasterState;
  trustedOriginNs?: bigint;
}

export interface MembershipEvents {
  /** A master that was not known before, perhaps in place of another. */
  onMeeting(peer: Peer, predecessor: Peer | undefined): void;
  onReach(peer: Peer): void;
  onState(peer: Peer): void;
  /** This master must go. */
  onRefusal(message: string): void;
  onWarning(message: string): void;
}

export class Membership {
  readonly peers = new Map<string, Peer>();
  private lastWarned = 0;

  constructor(
    private readonly self: Self,
    private readonly events: MembershipEvents,
  ) {}

  isUp(soc: string): boolean {
    return this.peers.get(soc)?.isUp === true;
  }

  withSession(session: number): Peer | undefined {
    for (const peer of this.peers.values()) if (peer.session === session) return peer;
    return undefined;
  }

  /** False if it is bad. */
  hear(heartbeat: Heartbeat | Identity, nowNs: number): boolean {
    const { self } = this;
    const known = this.peers.get(heartbeat.soc);
    const isKnown = known?.session === heartbeat.session;
    if (!isKnown && (heartbeat.state.isOver || self.state.isOver)) return true;
    const conflict = this.conflictWith(heartbeat);
    if (conflict !== undefined || !('echoes' in heartbeat)) {
      this.settleConflict(heartbeat, conflict ?? '', nowNs);
      return true;
    }
    if (!self.socs.includes(heartbeat.soc)) return false;
    // Of two masters for one SoC, one is about to give way.
    if (known && !isKnown && !known.heartbeat.state.isOver && nowNs - known.heardNs < LOST_NS) return true;
    if (isKnown && heartbeat.sentNs <= known.heartbeat.sentNs) return true;
    const peer = isKnown ? known : this.meet(heartbeat, known);
    const isNews = JSON.stringify(heartbeat.state) !== JSON.stringify(peer.heartbeat.state);
    peer.heartbeat = heartbeat;
    peer.heardNs = nowNs;
    this.readClock(peer, nowNs);
    if (isNews) this.events.onState(peer);
    this.check(nowNs);
    return true;
  }

  check(nowNs: number): void {
    for (const peer of this.peers.values())
      this.setReach(peer, peer.clock.isSettled && !peer.heartbeat.state.isOver && nowNs - peer.answeredNs < LOST_NS);
  }

  private setReach(peer: Peer, isUp: boolean): void {
    if (isUp === peer.isUp) return;
    peer.isUp = isUp;
    this.events.onReach(peer);
  }

  private meet(heartbeat: Heartbeat, predecessor: Peer | undefined): Peer {
    const { soc, session } = heartbeat;
    const never = Number.NEGATIVE_INFINITY;
    const peer = {
      soc,
      session,
      heartbeat,
      heardNs: never,
      answeredNs: never,
      clock: new PeerClock(),
      isUp: false,
      serial: 0,
    };
    if (predecessor) this.setReach(predecessor, false);
    this.peers.set(soc, peer);
    this.events.onMeeting(peer, predecessor);
    return peer;
  }

  private readClock(peer: Peer, nowNs: number): void {
    const { heartbeat, clock } = peer;
    const { session, trustedOriginNs } = this.self;
    const [, sentNs, arrivedNs] = heartbeat.echoes.find(([whose]) => whose === session) ?? [];
    clock.addInward(heartbeat.sentNs, nowNs);
    if (sentNs !== undefined && arrivedNs !== undefined && sentNs <= nowNs) {
      clock.addOutward(sentNs, arrivedNs);
      peer.answeredNs = sentNs;
    }
    const trustedNs =
      trustedOriginNs === undefined ? undefined : Number(trustedOriginNs - BigInt(heartbeat.trustedOriginNs ?? 0));
    clock.update(nowNs, !peer.isUp || !this.self.state.hasBegun, trustedNs);
    const wrongNs = trustedNs !== undefined && !peer.isUp && clock.isSettled ? clock.judge(nowNs).wrongNs : 0;
    if (wrongNs <= MOST_TRUSTED_ERROR_NS) return;
    peer.answeredNs = Number.NEGATIVE_INFINITY;
    this.settleConflict(
      heartbeat,
      `has a clock of -k that is ${formatNs(wrongNs)} or more from this one's (synchronise them, or leave --trust-clock out)`,
      nowNs,
    );
  }

  /** As what the other master does. */
  private conflictWith(heartbeat: Heartbeat | Identity): string | undefined {
    const { soc, schedules, state, sharesHyperepochs, trustedOriginNs } = this.self;
    if (!('echoes' in heartbeat))
      return `speaks protocol ${heartbeat.protocol}, and this one ${CLUSTER_PROTOCOL} (use the same release of stm-runtime for both)`;
    if (heartbeat.schedules !== schedules)
      return 'has other schedules (give all the same files in the same order, or this system another -D)';
    if (heartbeat.soc === soc) return 'is running too, so that SoC is taken (choose another with -x, or another -D)';
    const differs = (key: 'frames' | 'durationNs'): boolean =>
      (state[key] ?? heartbeat.state[key]) !== (heartbeat.state[key] ?? state[key]);
    if (differs('frames') || differs('durationNs'))
      return `has another ${differs('frames') ? '-e' : '--duration'} (give all the same, or give it to only one)`;
    if (sharesHyperepochs && heartbeat.state.overrunPolicy !== state.overrunPolicy)
      return `has the overrun policy ${heartbeat.state.overrunPolicy}, and this one ${state.overrunPolicy} (give all the same)`;
    if ((heartbeat.trustedOriginNs === undefined) !== (trustedOriginNs === undefined))
      return 'differs in --trust-clock (give it to all, or to none)';
    return undefined;
  }

  /** A master whose run has begun stays, and otherwise the older. */
  private settleConflict({ soc, session, sentNs, state }: Identity, conflict: string, nowNs: number): void {
    const { self } = this;
    const isYounger = Math.abs(sentNs - nowNs) < SAME_AGE_NS ? self.session < session : nowNs < sentNs;
    if (!self.state.hasBegun && (state.hasBegun || isYounger))
      this.events.onRefusal(`the master of SoC ${soc} ${conflict}`);
    else if (session !== this.lastWarned) this.events.onWarning(`refused a master for SoC ${soc}: it ${conflict}`);
    this.lastWarned = session;
  }
}
