// The other SoCs' masters, as the main thread sees them: who is ready, who is lost, and how the run ends everywhere.
import type { Worker } from 'node:worker_threads';
import { formatNs } from '../base/durations.js';
import { type Failure, messageOf, toFailure } from '../base/errors.js';
import type { Cluster, ClusterHost, ClusterSetup } from '../master/cluster.js';
import type { Switcher } from '../master/control/schedule-switcher.js';
import type { Assignment } from '../master/viewers/parameter-store.js';
import { Instant } from '../os/clock.js';
import type { ClusterStatus, PeerStatus } from '../protocol/api.js';
import { EventBuilder, KIND } from '../trace/events.js';
import { Commands } from './commands.js';
import { type MasterState, MOST_TEXT } from './messages.js';
import type { GatewayReport, GatewaySetup, PeerReport } from './reports.js';
import { SharedParameters } from './shared-parameters.js';
import { Timeline } from './timeline.js';

const TRACE_CLOCK_NS = 200e6;

export class Peers implements Cluster {
  private readonly state: MasterState;
  private readonly timeline: Timeline;
  /** Those that have been within reach, each with its last known clock. */
  private readonly met = new Map<string, PeerReport>();
  private readonly tracedNs = new Map<number, number>();
  private readonly closed: Promise<unknown>;
  private messages = { sent: 0, received: 0, bad: 0 };
  private server?: string;
  private host?: ClusterHost;
  private commands?: Commands;
  private parameters?: SharedParameters;
  private early: GatewayReport[] = [];
  /** While it is passing on another master's end. */
  private causedBy?: MasterState['end'];

  constructor(
    private readonly setup: ClusterSetup,
    private readonly gateway: GatewaySetup,
    private readonly worker: Worker,
  ) {
    this.state = { ...gateway.state };
    this.timeline = new Timeline(gateway.origin);
    this.closed = new Promise((resolve) => worker.once('exit', resolve));
    worker.on('message', (report: GatewayReport) => this.take(report));
    worker.on('error', (error) => {
      const failure = { ...toFailure(error), message: `the link to the other SoCs has failed: ${messageOf(error)}` };
      this.take({ type: 'failed', failure });
    });
  }

  get awaited(): string[] {
    return this.status().peers.flatMap(({ soc, state }) =>
      state === 'waiting' ? `${soc} (there, but not ready)` : state === 'ready' || this.hasCompleted(soc) ? [] : soc,
    );
  }

  get meetingPlace(): string {
    const { servers } = this.gateway.access;
    if (servers.length === 1 || !this.server) return '';
    return ` (at the NATS server ${this.server}, the first of ${servers.join(', ')} that answers; masters meet only at one server, or in one cluster)`;
  }

  attach(host: ClusterHost): Switcher {
    const { soc, session, socs } = this.gateway;
    this.host = host;
    const { data, plan } = this.setup.resources;
    const common = {
      ...{ soc, timeline: this.timeline, state: this.state },
      peers: () => [...this.met.values()].filter(({ isUp }) => isUp),
      announce: (news: Partial<MasterState>) => this.announce(news),
    };
    this.parameters =
      data && new SharedParameters({ ...common, store: data.live.parameters, hyperepochs: plan.hyperepochs });
    this.commands = new Commands({
      ...{ ...common, session, coordinator: socs[0], switcher: host.switcher },
      completed: () => [...this.met.values()].filter((peer) => this.hasCompleted(peer.soc)),
      fail: host.fail,
    });
    queueMicrotask(() => this.early.splice(0).map((report) => this.take(report)));
    return this.commands;
  }

  setReady(hasClients: boolean): void {
    // No SoC begins before every two can reach each other.
    const isReady = hasClients && this.status().peers.every(({ state }) => state !== 'absent' && state !== 'lost');
    if (isReady !== this.state.isReady) this.announce({ isReady });
  }

  begin(): void {
    const { soc, socs } = this.gateway;
    const hasManager = this.state.hasManager || [...this.met.values()].some(({ state }) => state.hasManager);
    this.announce({ hasBegun: true });
    this.commands?.review();
    if (soc === socs[0] && !hasManager && !this.state.command)
      this.commands
        ?.change({ op: 'start', schedule: this.setup.options.schedules[0].id })
        .catch((error) => this.host?.fail(toFailure(error)));
  }

  stop(reason: string): void {
    if (!this.state.end) this.announceEnd({ reason });
  }

  fail({ code, message }: Failure): void {
    if (!this.state.end?.code) this.announceEnd({ reason: message, code });
  }

  async assign(assignments: readonly Assignment[]): Promise<void> {
    await this.parameters?.assign(assignments);
  }

  status(): ClusterStatus {
    const { soc, socs } = this.gateway;
    return {
      soc,
      peers: socs.filter((each) => each !== soc).map((each) => this.statusOf(each)),
      messages: this.messages,
    };
  }

  async close(): Promise<void> {
    this.announce({ isOver: true });
    await this.closed;
  }

  private announce(news: Partial<MasterState>): void {
    this.worker.postMessage(Object.assign(this.state, news));
  }

  private announceEnd({ reason, code }: { reason: string; code?: Failure['code'] }): void {
    this.announce({
      end: this.causedBy ?? { soc: this.gateway.soc, reason: reason.slice(0, MOST_TEXT), code },
    });
  }

  private take(report: GatewayReport): void {
    const { host } = this;
    if ('server' in report) this.server = report.server;
    if (report.type === 'closed') void this.worker.terminate();
    else if (!host) this.early.push(report);
    else if (report.type === 'log') this.setup.log[report.level](report.message);
    else if (report.type === 'failed' && !this.state.isOver) host.fail(report.failure);
    else if (report.type === 'peers') {
      this.messages = report.messages;
      for (const peer of report.peers) this.update(peer, report.server !== undefined, host);
      this.parameters?.review();
      this.commands?.review();
      host.onChange();
    }
  }

  private update(peer: PeerReport, isConnected: boolean, host: ClusterHost): void {
    const before = this.met.get(peer.soc);
    if (!peer.isUp && before?.session !== peer.session) return;
    const { soc, isUp, clock, state } = peer;
    this.met.set(soc, { ...peer, clock: clock ?? before?.clock });
    if (clock) this.traceClock(peer, clock, host);
    if (this.state.isOver) return;
    if (clock && !before?.isUp)
      this.setup.log.info(
        `SoC ${soc} ${before ? 'is back' : 'has joined'}; the clocks agree to ${formatNs(clock.errorNs)}`,
      );
    // A master that fails before it has taken part can be started again.
    if (state.end && (state.hasBegun || !state.end.code)) this.follow(state.end, host);
    else if (before?.isUp && !isUp && !this.hasCompleted(soc)) this.lose(peer, isConnected, host);
  }

  private follow(end: NonNullable<MasterState['end']>, host: ClusterHost): void {
    this.causedBy = end;
    const message = `on SoC ${end.soc}: ${end.reason}`;
    if (end.code) host.fail({ code: end.code, message });
    else host.stop(message);
    this.causedBy = undefined;
  }

  private lose({ soc, state }: PeerReport, isConnected: boolean, host: ClusterHost): void {
    const { options, log } = this.setup;
    const why = state.end
      ? state.end.reason
      : isConnected
        ? 'its master was killed or is frozen, or the link is cut'
        : 'the NATS server cannot be reached';
    const message = `SoC ${soc} is lost: ${why}`;
    if (this.state.end) log.warn(message);
    else if (!this.state.hasBegun || options.onClientLoss === 'wait')
      log.warn(`${message}; waiting for it to come back`);
    else host.fail({ code: 'STM_ERROR_CONNECTION', message });
  }

  private hasCompleted(soc: string): boolean {
    const state = this.met.get(soc)?.state;
    return state?.isOver === true && !state.end;
  }

  /** By these, traces are merged. */
  private traceClock(
    { soc, session, origin }: PeerReport,
    clock: NonNullable<PeerReport['clock']>,
    host: ClusterHost,
  ): void {
    const { atNs, offsetNs, errorNs } = clock;
    if (atNs - (this.tracedNs.get(session) ?? Number.NEGATIVE_INFINITY) < TRACE_CLOCK_NS) return;
    this.tracedNs.set(session, atNs);
    const [ours, theirs] = [this.timeline.instantAt(atNs), new Timeline(origin).instantAt(atNs + offsetNs)];
    const [subject, value] = [this.gateway.socs.indexOf(soc), Math.min(Math.ceil(errorNs), 0x7fffffff)];
    host.trace(new EventBuilder().begin(KIND.clock, subject, session, ours, ours, value).third(theirs));
  }

  private statusOf(soc: string): PeerStatus {
    const peer = this.met.get(soc);
    if (!peer?.clock) return { soc, state: 'absent' };
    const { isUp, state, origin, clock } = peer;
    return {
      soc,
      state: state.isOver ? 'ended' : !isUp ? 'lost' : state.isReady ? 'ready' : 'waiting',
      offsetNs: Math.round(new Instant().set(origin as Instant).since(this.timeline.origin) + clock.offsetNs),
      errorNs: Math.ceil(clock.errorNs),
      driftPpm: Math.round(1e8 * clock.drift) / 100 + 0,
      roundTripNs: Math.round(clock.roundTripNs),
    };
  }
}
