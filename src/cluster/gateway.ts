// The thread that talks to the other SoCs: it beats, checks what comes in, and hands it to membership and the relay.
import { setTimeout as delay } from 'node:timers/promises';
import { toFailure } from '../base/errors.js';
import { openClock } from '../os/clock.js';
import { LOST_NS, Membership, type Peer, type Self } from './membership.js';
import {
  CLUSTER_PROTOCOL,
  type Content,
  decodeBeat,
  decodeLetter,
  encode,
  type Notice,
  type Ping,
} from './messages.js';
import { Relay } from './relay.js';
import type { GatewayReport, GatewaySetup, PeerReport } from './reports.js';
import type { Server } from './server.js';
import { areSignals, decodeSignals, encodeSignals, type Signals } from './signals.js';
import { Timeline } from './timeline.js';

const BEAT_MS = 100;
/** After meeting a master it beats this fast, so that their clocks settle. */
const QUICK = { beats: 40, ms: 3 };
const VOLLEY = { everyNs: 450e6, pings: 12 };
const REPORT_NS = 250e6;
const DRAIN = { ns: 1e9, pollMs: 5 };
const SEEK_SERVER_NS = 1e9;

export class Gateway {
  private readonly self: Self;
  private readonly timeline: Timeline;
  private readonly membership: Membership;
  private readonly relay: Relay;
  private readonly readTrustedClock?: ReturnType<typeof openClock>;
  private timer?: NodeJS.Timeout;
  private quickBeats = 0;
  private serial = 0;
  private received = 0;
  private bad = 0;
  private reportedNs = 0;
  private pingedNs = 0;
  private soughtNs = 0;
  /** The coordinator and the leaders, whose times are this SoC's releases. */
  private readonly timeKeepers: Set<string>;
  private overAtNs?: number;
  private isClosed = false;

  constructor(
    private readonly setup: GatewaySetup,
    private readonly server: Server,
    private readonly report: (report: GatewayReport) => void,
    private readonly onClosed: () => void,
  ) {
    this.self = { ...setup };
    this.timeKeepers = new Set([setup.socs[0], ...setup.spans.flatMap((span) => span?.socs[0] ?? [])]);
    this.timeline = new Timeline(setup.origin);
    this.readTrustedClock = setup.trustedClock === undefined ? undefined : openClock(setup.trustedClock);
    const log = (level: 'info' | 'warn', message: string): void => report({ type: 'log', level, message });
    this.membership = new Membership(this.self, {
      onMeeting: ({ soc }, predecessor) => {
        if (predecessor) this.relay.values.onRestart(soc);
        this.quickBeats = QUICK.beats;
        this.beatIn(0);
      },
      onReach: (peer) => {
        this.relay.onReach(peer);
        this.reportPeers();
      },
      onNotice: () => {
        // What was sent before the peer could reach this master was dropped.
        this.relay.repeat();
        this.reportPeers();
        this.beatIn(0);
      },
      onRefusal: (message) => {
        report({ type: 'failed', failure: { code: 'STM_ERROR_INVALID_STATE', message } });
        // The elder may not have heard of this one yet, and should be able to say so too.
        this.beat();
        this.close();
      },
      onWarning: (message) => {
        log('warn', message);
        this.beatIn(0);
      },
    });
    this.relay = new Relay(setup, this.membership, this.timeline, {
      canReach: (soc) => !this.isClosed && server.address !== undefined && this.membership.isUp(soc),
      send: (soc, content, bytes, isBulk) => this.send(soc, content, bytes, isBulk),
      warn: (message) => log('warn', message),
      signal: (soc, signals) => this.signal(soc, signals),
      mostValueBytes: () => server.mostValueBytes,
    });
    server.listen({
      onBeat: (data) => this.count(() => this.hearBeat(data)),
      onLetter: (data) => this.count(() => (areSignals(data) ? this.hearSignals(data) : this.hearLetter(data))),
      onConnection: (isUp) => {
        if (isUp) log('info', `the NATS server is back, at ${server.address}`);
        else log('warn', 'the connection to the NATS server is lost');
        this.beatIn(0);
      },
      onRefusal: (message) => log('warn', `${message}; trying again`),
      onFailure: (error) => report({ type: 'failed', failure: toFailure(error) }),
    });
    this.beat();
  }

  setNotice(notice: Notice): void {
    if (this.isClosed) return;
    // The pacer's last notes go out before the end does.
    this.relay.work();
    if (notice.end?.code) this.relay.values.judgeLinks();
    if (notice.isOver && !notice.end) void this.drain().then(() => this.announce(notice));
    else this.announce(notice);
  }

  private announce(notice: Notice): void {
    if (this.isClosed) return;
    this.self.notice = notice;
    if (notice.isOver) this.overAtNs ??= this.timeline.nowNs();
    this.beat();
  }

  /** The others may run on after this SoC has completed, and should get its last values. */
  private async drain(): Promise<void> {
    const { values } = this.relay;
    for (const endNs = this.timeline.nowNs() + DRAIN.ns; !values.isDrained && this.timeline.nowNs() < endNs; ) {
      values.probe();
      await delay(DRAIN.pollMs);
    }
  }

  private count(hear: () => boolean): void {
    if (this.isClosed) return;
    this.received++;
    if (!hear() && this.bad++ === 0)
      this.report({ type: 'log', level: 'warn', message: 'a bad message was dropped; further ones are only counted' });
  }

  private hearBeat(data: Uint8Array): boolean {
    const nowNs = this.timeline.nowNs();
    const beat = decodeBeat(data);
    const isGood = beat !== undefined && this.membership.hear(beat, nowNs);
    this.closeIfHeard();
    return isGood;
  }

  private hearLetter(data: Uint8Array): boolean {
    const nowNs = this.timeline.nowNs();
    const { letter, bytes } = decodeLetter(data);
    if (!letter) return false;
    const peer = this.membership.withSession(letter.from);
    // These are from or for an earlier master.
    if (!peer?.isUp || letter.to !== this.self.session) return true;
    // A frame's state may have been overtaken in a reconnection. The other messages hold in any order.
    const isOrdered = letter.content.type === 'frame';
    if (isOrdered && letter.serial <= peer.serial) return true;
    if (letter.content.type === 'ping') this.hearPing(peer, letter.content, nowNs);
    else if (!this.relay.receive(peer, letter.content, bytes)) return false;
    if (isOrdered) peer.serial = letter.serial;
    return true;
  }

  private hearSignals(data: Uint8Array): boolean {
    const signals = decodeSignals(data);
    if (!signals) return false;
    const peer = this.membership.withSession(signals.from);
    return !peer?.isUp || signals.to !== this.self.session || this.relay.receiveSignals(peer.soc, signals);
  }

  private signal(soc: string, signals: Signals): void {
    const peer = this.membership.peers.get(soc);
    if (peer?.isUp)
      this.server.publish(encodeSignals(this.self.session, peer.session, signals), this.self.socs.indexOf(soc));
  }

  private hearPing({ soc, clock }: Peer, { left, sentNs, echo }: Ping, nowNs: number): void {
    clock.addInward(sentNs, nowNs);
    if (echo && echo[0] <= nowNs) clock.addOutward(...echo);
    if (left > 0)
      this.send(soc, { type: 'ping', left: left - 1, echo: [sentNs, nowNs], sentNs: this.timeline.nowNs() });
  }

  private ping(): void {
    this.pingedNs = this.timeline.nowNs();
    for (const soc of this.timeKeepers)
      this.send(soc, { type: 'ping', left: VOLLEY.pings, sentNs: this.timeline.nowNs() });
  }

  private send(soc: string, content: Content, bytes?: Uint8Array, isBulk = false): void {
    const peer = this.membership.peers.get(soc);
    if (!peer?.isUp) return;
    const letter = { from: this.self.session, to: peer.session, serial: ++this.serial, content };
    this.server.publish(encode(letter, bytes), this.self.socs.indexOf(soc), isBulk);
  }

  private beatIn(ms: number): void {
    clearTimeout(this.timer);
    if (!this.isClosed) this.timer = setTimeout(() => this.beat(), ms);
  }

  private beat(): void {
    const { self, timeline, membership } = this;
    const { soc, session, schedules, notice } = self;
    self.trustedOriginNs = this.readTrustedClock?.(timeline.origin);
    const beat = {
      type: 'beat' as const,
      protocol: CLUSTER_PROTOCOL,
      soc,
      session,
      schedules,
      notice,
      origin: this.setup.origin,
      trustedOriginNs: self.trustedOriginNs?.toString(),
      echoes: [...membership.peers.values()].map((peer): [number, number, number] => [
        peer.session,
        peer.beat.sentNs,
        peer.heardNs,
      ]),
      sentNs: timeline.nowNs(),
    };
    this.server.publish(encode(beat));
    this.beatIn(this.quickBeats-- > 0 ? QUICK.ms : BEAT_MS);
    // Later, since whatever delays the beat counts against the clock.
    setImmediate(() => this.keepUp());
  }

  private keepUp(): void {
    if (this.isClosed) return;
    const nowNs = this.timeline.nowNs();
    this.membership.check(nowNs);
    if (this.quickBeats <= 0) this.relay.repeat();
    if (nowNs - this.reportedNs >= REPORT_NS) this.reportPeers();
    if (nowNs - this.pingedNs >= VOLLEY.everyNs || (this.quickBeats <= 0 && !this.self.notice.hasBegun)) this.ping();
    if (nowNs - this.soughtNs >= SEEK_SERVER_NS) this.seekMissingPeers(nowNs);
    this.closeIfHeard();
  }

  private seekMissingPeers(nowNs: number): void {
    const found = [...this.membership.peers.values()].filter(({ isUp, beat }) => isUp || beat.notice.isOver);
    this.soughtNs = nowNs;
    if (found.length < this.self.socs.length - 1) void this.server.moveToEarlier();
  }

  /** It ends when each peer has heard that, or cannot. */
  private closeIfHeard(): void {
    const { overAtNs } = this;
    if (overAtNs === undefined) return;
    const hasHeard = ({ isUp, answeredNs }: Peer): boolean => !isUp || answeredNs >= overAtNs;
    if ([...this.membership.peers.values()].every(hasHeard) || this.timeline.nowNs() > overAtNs + LOST_NS) this.close();
  }

  private close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    clearTimeout(this.timer);
    this.reportPeers();
    this.relay.close();
    // The last beat is written in a microtask.
    setImmediate(() => void this.server.close().finally(this.onClosed));
  }

  private reportPeers(): void {
    const atNs = this.timeline.nowNs();
    const peers = [...this.membership.peers.values()].map(
      ({ soc, session, isUp, beat: { notice, origin }, clock }): PeerReport => ({
        ...{ soc, session, isUp, notice, origin },
        clock: isUp ? { atNs, offsetNs: clock.offsetAt(atNs), drift: clock.drift, ...clock.judge(atNs) } : undefined,
      }),
    );
    const { address, sent } = this.server;
    this.reportedNs = atNs;
    this.report({ type: 'peers', peers, server: address, messages: { sent, received: this.received, bad: this.bad } });
  }
}
