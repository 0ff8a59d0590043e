// Which master runs each of the other SoCs, whether it can be reached, and its clock. All of it comes from beats.
import { formatNs } from '../base/durations.js';
import { type Beat, CLUSTER_PROTOCOL, type Identity, type Notice } from './messages.js';
import { PeerClock } from './peer-clock.js';

/** A peer is lost when it has answered no beat that was sent within this time. */
export const LOST_NS = 800e6;
/** Of two masters that started closer together than this, the session decides which is the elder. */
const SAME_AGE_NS = 100e6;
const MOST_TRUSTED_ERROR_NS = 1e6;

export interface Peer {
  soc: string;
  session: number;
  beat: Beat;
  heardNs: number;
  /** When the last of our beats that it has heard was sent. */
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
  notice: Notice;
  trustedOriginNs?: bigint;
}

export interface MembershipEvents {
  /** A master that was not known before, perhaps in place of another. */
  onMeeting(peer: Peer, predecessor: Peer | undefined): void;
  onReach(peer: Peer): void;
  onNotice(peer: Peer): void;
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
  hear(beat: Beat | Identity, nowNs: number): boolean {
    const { self } = this;
    const known = this.peers.get(beat.soc);
    const isKnown = known?.session === beat.session;
    if (!isKnown && (beat.notice.isOver || self.notice.isOver)) return true;
    const conflict = this.conflictWith(beat);
    if (conflict !== undefined || !('echoes' in beat)) {
      this.settleConflict(beat, conflict ?? '', nowNs);
      return true;
    }
    if (!self.socs.includes(beat.soc)) return false;
    // Of two masters for one SoC, one is about to give way.
    if (known && !isKnown && !known.beat.notice.isOver && nowNs - known.heardNs < LOST_NS) return true;
    if (isKnown && beat.sentNs <= known.beat.sentNs) return true;
    const peer = isKnown ? known : this.meet(beat, known);
    const isNews = JSON.stringify(beat.notice) !== JSON.stringify(peer.beat.notice);
    peer.beat = beat;
    peer.heardNs = nowNs;
    this.readClock(peer, nowNs);
    if (isNews) this.events.onNotice(peer);
    this.check(nowNs);
    return true;
  }

  check(nowNs: number): void {
    for (const peer of this.peers.values())
      this.setReach(peer, peer.clock.isSettled && !peer.beat.notice.isOver && nowNs - peer.answeredNs < LOST_NS);
  }

  private setReach(peer: Peer, isUp: boolean): void {
    if (isUp === peer.isUp) return;
    peer.isUp = isUp;
    this.events.onReach(peer);
  }

  private meet(beat: Beat, predecessor: Peer | undefined): Peer {
    const { soc, session } = beat;
    const never = Number.NEGATIVE_INFINITY;
    const peer = {
      soc,
      session,
      beat,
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
    const { beat, clock } = peer;
    const { session, trustedOriginNs } = this.self;
    const [, sentNs, arrivedNs] = beat.echoes.find(([whose]) => whose === session) ?? [];
    clock.addInward(beat.sentNs, nowNs);
    if (sentNs !== undefined && arrivedNs !== undefined && sentNs <= nowNs) {
      clock.addOutward(sentNs, arrivedNs);
      peer.answeredNs = sentNs;
    }
    const trustedNs =
      trustedOriginNs === undefined ? undefined : Number(trustedOriginNs - BigInt(beat.trustedOriginNs ?? 0));
    clock.update(nowNs, !peer.isUp || !this.self.notice.hasBegun, trustedNs);
    const wrongNs = trustedNs !== undefined && !peer.isUp && clock.isSettled ? clock.judge(nowNs).wrongNs : 0;
    if (wrongNs <= MOST_TRUSTED_ERROR_NS) return;
    peer.answeredNs = Number.NEGATIVE_INFINITY;
    this.settleConflict(
      beat,
      `has a clock of -k that is ${formatNs(wrongNs)} or more from this one's (synchronise them, or leave --trust-clock out)`,
      nowNs,
    );
  }

  /** As what the other master does. */
  private conflictWith(beat: Beat | Identity): string | undefined {
    const { soc, schedules, notice, sharesHyperepochs, trustedOriginNs } = this.self;
    if (!('echoes' in beat))
      return `speaks protocol ${beat.protocol}, and this one ${CLUSTER_PROTOCOL} (use the same release of stm-runtime for both)`;
    if (beat.schedules !== schedules)
      return 'has other schedules (give all the same files in the same order, or this system another -D)';
    if (beat.soc === soc) return 'is running too, so that SoC is taken (choose another with -x, or another -D)';
    const differs = (key: 'frames' | 'durationNs'): boolean =>
      (notice[key] ?? beat.notice[key]) !== (beat.notice[key] ?? notice[key]);
    if (differs('frames') || differs('durationNs'))
      return `has another ${differs('frames') ? '-e' : '--duration'} (give all the same, or give it to only one)`;
    if (sharesHyperepochs && beat.notice.overrunPolicy !== notice.overrunPolicy)
      return `has the overrun policy ${beat.notice.overrunPolicy}, and this one ${notice.overrunPolicy} (give all the same)`;
    if ((beat.trustedOriginNs === undefined) !== (trustedOriginNs === undefined))
      return 'differs in --trust-clock (give it to all, or to none)';
    return undefined;
  }

  /** A master whose run has begun stays, and otherwise the elder. */
  private settleConflict({ soc, session, sentNs, notice }: Identity, conflict: string, nowNs: number): void {
    const { self } = this;
    const isYounger = Math.abs(sentNs - nowNs) < SAME_AGE_NS ? self.session < session : nowNs < sentNs;
    if (!self.notice.hasBegun && (notice.hasBegun || isYounger))
      this.events.onRefusal(`the master of SoC ${soc} ${conflict}`);
    else if (session !== this.lastWarned) this.events.onWarning(`refused a master for SoC ${soc}: it ${conflict}`);
    this.lastWarned = session;
  }
}
