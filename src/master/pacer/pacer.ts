// Frame path: the master's time-triggered thread. Between commands it allocates nothing.
import { RecordFifo } from '../../fifo/records.js';
import { Instant, sleepUntil } from '../../os/clock.js';
import { setPriority } from '../../os/scheduling.js';
import type { SharedFile } from '../../os/shared-file.js';
import { Board } from '../../protocol/board.js';
import { Channel } from '../../protocol/channel.js';
import { BOARD, channelBytes, PACER_BELL } from '../../protocol/layout.js';
import { EventWriter, KIND, NONE } from '../../trace/events.js';
import { ClientWatch } from './client-watch.js';
import { FollowedHyperepoch } from './followed-hyperepoch.js';
import { FIELD, GatewayFifo } from './gateway-fifo.js';
import type { Hyperepoch, Pacing } from './hyperepoch.js';
import { Link, RemotePart } from './link.js';
import {
  type Attachment,
  type PacerCommand,
  type PacerFault,
  type PacerReport,
  type PacerSetup,
  SIGNALS,
} from './messages.js';
import { PacedHyperepoch, START_LEAD_NS } from './paced-hyperepoch.js';
import { firstReleaseAfter } from './policy.js';

/** How often it looks for malformed messages in the rings, and at the main thread. */
const TICK_NS = 30_000_000;
/** It ticks this soon if it is awake anyway, so that in a fast run its timer never interrupts a client. */
const EARLY_TICK_NS = 5_000_000;
const STARVED_NS = 100_000_000;
/** Waking this late means that the process, and most likely all of the run, was frozen. */
const FROZEN_NS = 100_000_000;
const FULL_TRACE_NAP_NS = 500_000;
/** No timeout holds in the background, so the end of a run waits only this long for a frame there. */
const BACKGROUND_GRACE_NS = 1_000_000_000;

export interface Surroundings {
  map(fd: number, bytes: number): SharedFile;
  /** The next command, which is known to be there. */
  receive(): PacerCommand;
  report(report: PacerReport): void;
}

export class Pacer {
  private readonly pacing: Pacing;
  private readonly boardMemory: SharedFile;
  private readonly hyperepochs: Hyperepoch[];
  /** Those of the schedule that was started last, and those of them that the run lasts for. */
  private current: Hyperepoch[] = [];
  private leading: Hyperepoch[] = [];
  private readonly background: Hyperepoch[];
  private readonly backgroundEndsAt = new Instant().setNever();
  private readonly watches: ClientWatch[];
  private links: Link[] = [];
  private readonly memories = new Map<number, SharedFile>();
  private readonly now = new Instant();
  private readonly wake = new Instant().setNever();
  private readonly nextTick = new Instant();
  private readonly nap = new Instant();
  private commandsTaken = 0;
  private starts = 0;
  private isSettling = false;
  private isEnding = false;
  private aborts = false;
  private fault?: { fault: PacerFault; board: Int32Array };
  private heartbeat = -1;
  /** When the main thread counts as starved, unless it has a heartbeat before. */
  private readonly starvedAt = new Instant().setNever();

  constructor(
    private readonly setup: PacerSetup,
    private readonly surroundings: Surroundings,
  ) {
    const { plan, rules, signals, traceMemory } = setup;
    this.boardMemory = surroundings.map(setup.boardFd, 4 * plan.board.words);
    const board = new Board(this.boardMemory.buffer, plan.board);
    const trace = new RecordFifo(traceMemory, { prefixBytes: 4 });
    const gatewayFifo =
      setup.gatewayFifo &&
      plan.gateway &&
      new GatewayFifo(setup.gatewayFifo.toPacer, setup.gatewayFifo.toGateway, board.doorbells[plan.gateway.bell]);
    this.pacing = {
      board,
      events: new EventWriter(
        trace,
        signals.subarray(SIGNALS.droppedEvents),
        rules.blockingLogging ? () => this.awaitTraceRoom() : undefined,
      ),
      rules,
      now: this.now,
      endsAt: new Instant().setNever(),
      attached: new Set(),
      clients: setup.clients,
      isSuspect: (clients) => this.watches.some(({ client, isSuspect }) => isSuspect && clients.includes(client)),
      gatewayFifo,
      fault: (fault) => {
        this.fault ??= { fault, board: board.words.slice() };
        this.aborts = true;
      },
    };
    this.hyperepochs = plan.hyperepochs.map((hyperepoch) =>
      gatewayFifo && hyperepoch.shared?.leads === false
        ? new FollowedHyperepoch(hyperepoch, this.pacing, gatewayFifo)
        : new PacedHyperepoch(hyperepoch, this.pacing),
    );
    this.background = this.hyperepochs.filter((_, i) => plan.hyperepochs[i].master.isBackground);
    this.watches = setup.clients.map((own) => {
      const hyperepochs = this.hyperepochs.filter((_, i) => plan.hyperepochs[i].clients.includes(own.client));
      return new ClientWatch(own, hyperepochs, board.words);
    });
  }

  run(): void {
    while (this.advance()) this.sleep();
    const completed = !this.isEnding && !this.aborts;
    for (const hyperepoch of this.hyperepochs) hyperepoch.abort();
    // A client may be stuck on the main thread's core, and nobody is left to watch over it.
    if (this.aborts) this.boostMainThread();
    this.surroundings.report({
      type: 'ended',
      completed,
      totals: this.hyperepochs.map(({ totals }) => totals),
      ...this.fault,
    });
    for (const memory of [this.boardMemory, ...this.memories.values()]) memory.close();
  }

  sleep(): void {
    this.pacing.board.doorbells[PACER_BELL].sleep(this.wake);
  }

  /** Does all that is due. False when the run is over. */
  advance(): boolean {
    const { now, wake, hyperepochs, watches } = this;
    const { board, gatewayFifo } = this.pacing;
    board.doorbells[PACER_BELL].answer();
    if (now.readClock().sinceNear(wake) > FROZEN_NS)
      for (const hyperepoch of hyperepochs) hyperepoch.excuse(now.since(wake));
    for (let i = 0; i < watches.length; i++) watches[i].excuse(now.sinceNear(wake), now);
    while (this.commandsTaken !== Atomics.load(this.setup.signals, SIGNALS.commands)) {
      this.commandsTaken++;
      this.obey(this.surroundings.receive());
    }
    while (gatewayFifo?.receive()) hyperepochs[gatewayFifo.received.words[FIELD.hyperepoch]].hear(gatewayFifo.received);
    if (!this.isEnding && Atomics.load(board.words, BOARD.stopRequested) !== 0)
      this.obey({ type: 'end', abort: false });
    if (this.nextTick.sinceNear(now) < TICK_NS - EARLY_TICK_NS) this.tick();
    wake.set(this.nextTick);
    for (let i = 0; i < hyperepochs.length && !this.aborts; i++) hyperepochs[i].poll(wake);
    if (this.background.length > 0 && this.hasRunItsCourse()) this.endBackground();
    if (this.aborts || this.isOver()) return false;
    for (let i = 0; i < watches.length; i++) this.lookAfter(watches[i]);
    if (this.isSettling && !hyperepochs.some(isStopping)) this.settle();
    wake.keepLater(now);
    return true;
  }

  private lookAfter(watch: ClientWatch): void {
    const finding = watch.poll(this.now, this.wake);
    if (finding === 'well') return;
    const { client, life, mayBeStarved } = watch;
    if (finding === 'dead') {
      this.detach(client);
      this.wake.set(this.now);
    } else {
      watch.pause(this.now);
      this.boostMainThread();
    }
    this.surroundings.report({ type: 'found', client, life, finding, mayBeStarved });
  }

  private isOver(): boolean {
    for (let i = 0; i < this.hyperepochs.length; i++) if (this.hyperepochs[i].isActive) return false;
    if (this.isSettling) this.settle();
    return this.hasRunItsCourse();
  }

  private hasRunItsCourse(): boolean {
    return (
      this.isEnding ||
      !this.now.isBefore(this.pacing.endsAt) ||
      (this.leading.length > 0 && this.leading.every(isComplete))
    );
  }

  private endBackground(): void {
    const { background, backgroundEndsAt, now, wake } = this;
    if (backgroundEndsAt.isNever()) {
      backgroundEndsAt.set(now).add(BACKGROUND_GRACE_NS);
      for (const hyperepoch of background) if (hyperepoch.isActive) hyperepoch.stop();
      wake.set(now);
    }
    if (now.isBefore(backgroundEndsAt)) wake.keepEarlier(backgroundEndsAt);
    else for (const hyperepoch of background) if (hyperepoch.isActive) hyperepoch.abort();
  }

  private follow(indexes: readonly number[]): void {
    this.current = indexes.map((index) => this.hyperepochs[index]);
    this.leading = this.current.filter((_, i) => !this.setup.plan.hyperepochs[indexes[i]].followsOthers);
  }

  private settle(): void {
    this.isSettling = false;
    this.surroundings.report({ type: 'settled' });
    this.wake.set(this.now); // A successor may have started after it was polled.
  }

  obey(command: PacerCommand): void {
    if (command.type === 'attach') this.attach(command);
    else if (command.type === 'detach') this.detach(command.client);
    else if (command.type === 'end') this.end(command.abort);
    else if (!this.isEnding) this.change(command);
  }

  private change(command: Extract<PacerCommand, { type: 'start' | 'stop' | 'rollover' }>): void {
    const { hyperepochs, pacing } = this;
    const agreed = command.type === 'stop' ? undefined : command.agreed;
    const startNumber = agreed?.number ?? ++this.starts;
    this.isSettling = true;
    if (command.type === 'start') {
      const now = this.now.readClock();
      const release = agreed ? new Instant().set(agreed.release as Instant) : firstReleaseAfter(now, START_LEAD_NS);
      if (agreed) {
        pacing.rules.frames = agreed.frames;
        if (agreed.endsAt) pacing.endsAt.set(agreed.endsAt as Instant);
      } else if (pacing.endsAt.isNever() && pacing.rules.durationNs !== undefined) {
        pacing.endsAt.set(release).add(pacing.rules.durationNs);
      }
      for (const watch of this.watches) this.traceAbsence(watch);
      this.follow(command.hyperepochs);
      for (const hyperepoch of this.current) hyperepoch.start(release, startNumber, NONE, agreed !== undefined);
    } else if (command.type === 'rollover') {
      this.follow(command.pairs.map(([, to]) => to));
      for (const [from, to] of command.pairs) hyperepochs[from].stop({ hyperepoch: hyperepochs[to], startNumber });
    } else {
      for (const hyperepoch of this.current) hyperepoch.stop();
      this.follow([]);
    }
  }

  private end(abort: boolean): void {
    this.isEnding = true;
    this.aborts ||= abort;
    for (const hyperepoch of this.hyperepochs) hyperepoch.stop();
  }

  private attach({ client, life, fd, traceBytes, threads }: Attachment): void {
    const memory = this.surroundings.map(fd, threads.length * channelBytes(traceBytes));
    this.memories.set(client, memory);
    this.pacing.attached.add(client);
    for (const [index, { bell, parts }] of threads.entries()) {
      const link = new Link(client, this.pacing.board.doorbells[bell], new Channel(memory.buffer, index, traceBytes));
      this.links.push(link);
      for (const { hyperepoch, statusAt } of parts) {
        const part = new RemotePart(link, hyperepoch, statusAt);
        link.parts.push(part);
        this.hyperepochs[hyperepoch].addPart(part);
      }
    }
    this.rewatch(client, life);
  }

  private detach(client: number): void {
    if (!this.pacing.attached.delete(client)) return;
    for (const hyperepoch of this.hyperepochs) hyperepoch.loseClient(client);
    this.links = this.links.filter((link) => link.client !== client);
    this.rewatch(client, 0);
    this.memories.get(client)?.close();
    this.memories.delete(client);
  }

  private rewatch(client: number, life: number): void {
    const watch = this.watches.find((each) => each.client === client);
    if (!watch) return;
    watch.follow(
      this.links.filter((link) => link.client === client),
      life,
    );
    if (watch.wasAway || this.current.length > 0) this.traceAbsence(watch);
  }

  /** Notes that an optional client is away, or back, if that is news. */
  private traceAbsence(watch: ClientWatch): void {
    const { now, pacing } = this;
    const isAway = !pacing.attached.has(watch.client);
    if (!watch.isOptional || isAway === watch.wasAway) return;
    watch.wasAway = isAway;
    pacing.events.begin(KIND.absence, watch.client, 0, now, now, 0).flag(!isAway).send();
  }

  private tick(): void {
    this.nextTick.set(this.now).add(TICK_NS);
    const { links } = this;
    for (let i = 0; i < links.length; i++) {
      links[i].readAnswers();
      const { client, malformed } = links[i];
      if (malformed === undefined || !this.pacing.attached.has(client)) continue;
      this.surroundings.report({ type: 'malformed', client, what: malformed });
      this.detach(client);
    }
    const heartbeat = Atomics.load(this.setup.signals, SIGNALS.heartbeat);
    if (heartbeat !== this.heartbeat) this.starvedAt.set(this.now).add(STARVED_NS);
    this.heartbeat = heartbeat;
    if (this.now.isBefore(this.starvedAt)) return;
    this.starvedAt.setNever();
    this.boostMainThread();
  }

  /** The main thread hears of signals and lost clients, so real-time work must not starve it. It steps down itself. */
  private boostMainThread(): void {
    if (setPriority(this.setup.priority, this.setup.mainThread)) Atomics.store(this.setup.signals, SIGNALS.boosted, 1);
  }

  private awaitTraceRoom(): boolean {
    sleepUntil(this.nap.readClock().add(FULL_TRACE_NAP_NS));
    return Atomics.load(this.setup.signals, SIGNALS.ending) === 0;
  }
}

function isStopping(hyperepoch: Hyperepoch): boolean {
  return hyperepoch.isStopping;
}

function isComplete(hyperepoch: Hyperepoch): boolean {
  return hyperepoch.isComplete;
}
