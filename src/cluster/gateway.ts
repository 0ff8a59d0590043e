// The thread that talks to the other SoCs: it sends heartbeats, checks what comes in, and hands it to membership and the relay.
import { setTimeout as delay } from 'node:timers/promises';
import { toFailure } from '../base/errors.js';
import { openClock } from '../os/clock.js';
import { areSignals, decodeSignals, encodeSignals, type Signals } from './frames/signals.js';
import { LOST_NS, Membership, type Peer, type Self } from './membership.js';
import {
  CLUSTER_PROTOCOL,
  type Content,
  decodeHeartbeat,
  decodeMessage,
  encode,
  encodeHeartbeat,
  type MasterState,
  type Ping,
} from './messages.js';
import type { Server } from './nats/server.js';
import { Relay } from './relay.js';
import type { GatewayReport, GatewaySetup, PeerReport } from './reports.js';
import { Timeline } from './timeline.js';

const HEARTBEAT_MS = 100;
/** After meeting a master, heartbeats come this fast, so that their clocks settle. */
const QUICK = { heartbeats: 40, ms: 3 };
const PING_BURST = { everyNs: 450e6, pings: 12 };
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
  private quickHeartbeats = 0;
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
    this.timeKeepers = new Set([setup.socs[0], ...setup.shared.flatMap((shared) => shared?.socs[0] ?? [])]);
    this.timeline = new Timeline(setup.origin);
    this.readTrustedClock = setup.trustedClock === undefined ? undefined : openClock(setup.trustedClock);
    const log = (level: 'info' | 'warn', message: string): void => report({ type: 'log', level, message });
    this.membership = new Membership(this.self, {
      onMeeting: ({ soc }, predecessor) => {
        if (predecessor) this.relay.values.onRestart(soc);
        this.quickHeartbeats = QUICK.heartbeats;
        this.heartbeatIn(0);
      },
      onReach: (peer) => {
        this.relay.onReach(peer);
        this.reportPeers();
      },
      onState: () => {
        // What was sent before the peer could reach this master was dropped.
        this.relay.repeat();
        this.reportPeers();
        this.heartbeatIn(0);
      },
      onRefusal: (message) => {
        report({ type: 'failed', failure: { code: 'STM_ERROR_INVALID_STATE', message } });
        // The older master may not have heard of this one yet, and should be able to say so too.
        this.heartbeat();
        this.close();
      },
      onWarning: (message) => {
        log('warn', message);
        this.heartbeatIn(0);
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
      onHeartbeat: (data) => this.count(() => this.hearHeartbeat(data)),
      onMessage: (data) => this.count(() => (areSignals(data) ? this.hearSignals(data) : this.hearMessage(data))),
      onConnection: (isUp) => {
        if (isUp) log('info', `the NATS server is back, at ${server.address}`);
        else log('warn', 'the connection to the NATS server is lost');
        this.heartbeatIn(0);
      },
      onRefusal: (message) => log('warn', `${message}; trying again`),
      onFailure: (error) => report({ type: 'failed', failure: toFailure(error) }),
    });
    this.heartbeat();
  }

  setState(state: MasterState): void {
    if (this.isClosed) return;
    // The pacer's last messages go out before the end does.
    this.relay.work();
    if (state.end?.code) this.relay.values.judgeLinks();
    if (state.isOver && !state.end) void this.drain().then(() => this.announce(state));
    else this.announce(state);
  }

  private announce(state: MasterState): void {
    if (this.isClosed) return;
    this.self.state = state;
    if (state.isOver) this.overAtNs ??= this.timeline.nowNs();
    this.heartbeat();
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

  private hearHeartbeat(data: Uint8Array): boolean {
    const nowNs = this.timeline.nowNs();
    const heartbeat = decodeHeartbeat(data);
    const isGood = heartbeat !== undefined && this.membership.hear(heartbeat, nowNs);
    this.closeIfHeard();
    return isGood;
  }

  private hearMessage(data: Uint8Array): boolean {
    const nowNs = this.timeline.nowNs();
    const { message, bytes } = decodeMessage(data);
    if (!message) return false;
    const peer = this.membership.withSession(message.from);
    // These are from or for an earlier master.
    if (!peer?.isUp || message.to !== this.self.session) return true;
    // A frame's state may have been overtaken in a reconnection. The other messages hold in any order.
    const isOrdered = message.content.type === 'frame';
    if (isOrdered && message.serial <= peer.serial) return true;
    if (message.content.type === 'ping') this.hearPing(peer, message.content, nowNs);
    else if (!this.relay.receive(peer, message.content, bytes)) return false;
    if (isOrdered) peer.serial = message.serial;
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
      this.send(soc, { type: 'ping', left: PING_BURST.pings, sentNs: this.timeline.nowNs() });
  }

  private send(soc: string, content: Content, bytes?: Uint8Array, isBulk = false): void {
    const peer = this.membership.peers.get(soc);
    if (!peer?.isUp) return;
    const message = { from: this.self.session, to: peer.session, serial: ++this.serial, content };
    this.server.publish(encode(message, bytes), this.self.socs.indexOf(soc), isBulk);
  }

  private heartbeatIn(ms: number): void {
    clearTimeout(this.timer);
    if (!this.isClosed) this.timer = setTimeout(() => this.heartbeat(), ms);
  }

  private heartbeat(): void {
    const { self, timeline, membership } = this;
    const { soc, session, schedules, state } = self;
    self.trustedOriginNs = this.readTrustedClock?.(timeline.origin);
    const heartbeat = {
      protocol: CLUSTER_PROTOCOL,
      soc,
      session,
      schedules,
      state,
      origin: this.setup.origin,
      trustedOriginNs: self.trustedOriginNs?.toString(),
      echoes: [...membership.peers.values()].map((peer): [number, number, number] => [
        peer.session,
        peer.heartbeat.sentNs,
        peer.heardNs,
      ]),
      sentNs: timeline.nowNs(),
    };
    this.server.publish(encodeHeartbeat(heartbeat));
    this.heartbeatIn(this.quickHeartbeats-- > 0 ? QUICK.ms : HEARTBEAT_MS);
    // Later, since whatever delays the heartbeat counts against the clock.
    setImmediate(() => this.keepUp());
  }

  private keepUp(): void {
    if (this.isClosed) return;
    const nowNs = this.timeline.nowNs();
    this.membership.check(nowNs);
    if (this.quickHeartbeats <= 0) this.relay.repeat();
    if (nowNs - this.reportedNs >= REPORT_NS) this.reportPeers();
    if (nowNs - this.pingedNs >= PING_BURST.everyNs || (this.quickHeartbeats <= 0 && !this.self.state.hasBegun))
      this.ping();
    if (nowNs - this.soughtNs >= SEEK_SERVER_NS) this.seekMissingPeers(nowNs);
    this.closeIfHeard();
  }

  private seekMissingPeers(nowNs: number): void {
    const found = [...this.membership.peers.values()].filter(({ isUp, heartbeat }) => isUp || heartbeat.state.isOver);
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
    // The last heartbeat is written in a microtask.
    setImmediate(() => void this.server.close().finally(this.onClosed));
  }

  private reportPeers(): void {
    const atNs = this.timeline.nowNs();
    const peers = [...this.membership.peers.values()].map(
      ({ soc, session, isUp, heartbeat: { state, origin }, clock }): PeerReport => ({
        ...{ soc, session, isUp, state, origin },
        clock: isUp ? { atNs, offsetNs: clock.offsetAt(atNs), drift: clock.drift, ...clock.judge(atNs) } : undefined,
      }),
    );
    const { address, sent } = this.server;
    this.reportedNs = atNs;
    this.report({ type: 'peers', peers, server: address, messages: { sent, received: this.received, bad: this.bad } });
  }
}
