import { setTimeout as delay } from 'node:timers/promises';
import type { Logger } from 'pino';
import { formatNs } from '../base/durations.js';
import { type Failure, toFailure } from '../base/errors.js';
import { listSome, plural } from '../base/words.js';
import type { Status } from '../protocol/api.js';
import type { Readiness } from '../protocol/control.js';
import { describeInstance } from '../protocol/discovery.js';
import { trimHeap } from '../runtime/garbage.js';
import { type EventView, KIND } from '../trace/events.js';
import type { TraceEnd } from '../trace/format.js';
import { Summarizer, type Summary } from '../trace/summary.js';
import type { Cluster, ClusterOptions } from './cluster.js';
import { RequestServer } from './control/request-server.js';
import { type Member, Roster } from './control/roster.js';
import { ScheduleSwitcher } from './control/schedule-switcher.js';
import { endIfStuck } from './control/stuck.js';
import { activityOf, describeFault, describeLoss, describeStopRequest } from './diagnosis.js';
import { KeepAwake } from './keep-awake.js';
import { clientPriority, type MasterOptions, masterPriority } from './options.js';
import { isHere, ownPart } from './own-part.js';
import { createNoteMemory } from './pacer/notes.js';
import { type PacerEnd, PacerThread } from './pacer-thread.js';
import { MasterPlacement } from './placement.js';
import { Recorder } from './record/recorder.js';
import { acquireResources, type RunResources } from './resources.js';
import { Shortfalls } from './shortfalls.js';

const LEAST_DRAINS_PER_SECOND = 30;
const REMIND_MS = 5000;
/** Ctrl-C reaches a whole process group, and a client may die of it before the master has heard. */
const SIGNAL_RACE_MS = 15;

/** One run, from letting clients in to the summary. */
export class Master {
  /** Resolves however the run ends. */
  readonly done: Promise<Summary>;
  /** All clients have been ready at one time. */
  hasBegun = false;
  /** A frame has been released, so this run's files replace those of the last. */
  hasReleased = false;
  onClientJoined: (pid: number) => void = () => {};
  /** Called when a client is lost. False if nobody will start it again. */
  mayComeBack: (client: string) => boolean = () => true;
  private readonly summarizer: Summarizer;
  private readonly recorder: Recorder;
  private readonly roster: Roster;
  private readonly switcher: ScheduleSwitcher;
  private readonly requests: RequestServer;
  private readonly timers: NodeJS.Timeout[];
  private markReady: () => void = () => {};
  private readonly ticksEachWrite: number;
  private readonly said = new Set<string>();
  private ticks = 0;
  private isEnding = false;
  private wasSignalled = false;
  private failure?: Failure;
  private losses: Promise<unknown> = Promise.resolve();

  /** Throws if the run cannot even begin. */
  static async start(options: ClusterOptions, log: Logger): Promise<Master> {
    const resources = await acquireResources(options, log);
    const { plan, board, boardFd } = resources;
    const { frames, durationNs, overrunPolicy, timeoutNs, blockingLogging, firstCounters } = options;
    const placement = new MasterPlacement(options, plan);
    const inspectedClients = options.inspected?.map((name) => resources.header.catalog.clients.indexOf(name));
    const notes = plan.gateway && createNoteMemory(plan.hyperepochs.length);
    const pacer = new PacerThread(
      {
        plan: {
          board: plan.board,
          hyperepochs: plan.hyperepochs,
          masterTraceBytes: plan.masterTraceBytes,
          gateway: plan.gateway,
        },
        rules: { frames, durationNs, overrunPolicy, timeoutNs, blockingLogging, firstCounters, inspectedClients },
        boardFd,
        notes,
        cores: placement.pacerCores,
        priority: masterPriority(options.threadPriority),
      },
      board,
    );
    trimHeap();
    const shortfalls = new Shortfalls(options, log);
    const keepAwake = new KeepAwake(options, resources.header.catalog, log);
    let cluster: Cluster | undefined;
    try {
      shortfalls.tolerate([...placement.apply(await pacer.placed), ...keepAwake.shortfalls]);
      cluster = notes && (await options.joinCluster?.({ options, resources, notes, log }));
      await options.recording?.open(log);
    } catch (error) {
      pacer.send({ type: 'end', abort: false });
      await Promise.all([pacer.ended.catch(() => {}), keepAwake.close()]);
      await resources.writer?.close(() => ({
        outcome: 'failed',
        error: toFailure(error),
        droppedEvents: 0,
        totals: [],
      }));
      resources.release();
      throw error;
    }
    return new Master(options, log, resources, pacer, shortfalls, keepAwake, cluster);
  }

  private constructor(
    private readonly options: MasterOptions,
    private readonly log: Logger,
    private readonly resources: RunResources,
    private readonly pacer: PacerThread,
    private readonly shortfalls: Shortfalls,
    private readonly keepAwake: KeepAwake,
    private readonly cluster: Cluster | undefined,
  ) {
    const { header, listener, laneLogs } = resources;
    const { schedules, managerName, blockingLogging, traceWritesPerSecond } = options;
    this.summarizer = new Summarizer(header.catalog, ({ name, frame, tookNs, limitNs }) =>
      log.warn(
        `${name} took ${formatNs(tookNs)} in frame ${frame}, over its monitor limit of ${formatNs(limitNs)}; further breaches are only counted`,
      ),
    );
    this.recorder = new Recorder(header, this.summarizer, pacer, resources.writer, blockingLogging);
    if (laneLogs) this.recorder.listeners.push(laneLogs.onEvent);
    this.recorder.listeners.push((event) => this.onEvent(event));
    // A client above a master without real-time priority could keep it from its timeout.
    const priority = shortfalls.has('priority') ? undefined : clientPriority(options.threadPriority);
    const settings = {
      pin: options.pin,
      priority,
      lockMemory: options.lockMemory,
      spinNs: options.spinNs,
      coresStayAwake: keepAwake.coresStayAwake,
      blockingLogging,
    };
    this.roster = new Roster(
      { ...resources, pacer, recorder: this.recorder, settings, recording: options.recording, soc: options.soc },
      {
        vet: (_, readiness) => this.vet(readiness),
        onChange: (member) => this.onChange(member),
        onLoss: (member, failure, wasReady) => this.onLoss(member, failure, wasReady),
        onExitRequest: (member) => this.stop(`${member.plan.name} called exitScheduler()`),
        onStray: ({ plan }) =>
          this.sayOnce(`client ${plan.name} is of SoC ${plan.remoteSoc}, and waits for that one's master`),
      },
    );
    const clientsReady = new Promise<void>((resolve) => {
      this.markReady = resolve;
    });
    this.switcher = new ScheduleSwitcher(options, pacer, clientsReady, keepAwake, (message) => log.info(message));
    const switcher = cluster?.attach({
      switcher: this.switcher,
      onChange: () => this.beginIfReady(),
      stop: (reason) => this.stop(reason),
      fail: (failure) => this.fail(failure),
      record: (event) => this.recorder.add(event),
    });
    this.requests = new RequestServer({
      managerName,
      switcher: switcher ?? this.switcher,
      summarizer: this.summarizer,
      members: this.roster.members,
      log,
      status: () => {
        if (!this.isEnding) this.recorder.drain();
        return this.status();
      },
      stop: (reason) => this.stop(reason),
    });
    listener.onRefusal = (message) => log.warn(message);
    listener.onNewcomer = (newcomer) =>
      (newcomer.hello.role === 'client' ? this.roster : this.requests).admit(newcomer);
    this.ticksEachWrite = Math.ceil(LEAST_DRAINS_PER_SECOND / traceWritesPerSecond);
    this.timers = [
      setInterval(() => this.tick(), 1000 / traceWritesPerSecond / this.ticksEachWrite),
      setInterval(() => this.sayWhoIsAwaited(), REMIND_MS),
    ];
    void options.recording?.failure.then((failure) => this.fail(failure));
    this.sayWhoIsAwaited();
    this.beginIfReady();
    if (managerName === undefined && !cluster) void this.switcher.change({ op: 'start', schedule: schedules[0].id });
    this.done = pacer.ended.then(
      (end) => this.finish(end),
      (error) => {
        this.failure ??= toFailure(error);
        return this.finish({ type: 'ended', completed: false, totals: [] });
      },
    );
  }

  get discriminator(): number {
    return this.resources.listener.discriminator;
  }

  /** Lets the frames in flight finish, and ends the run cleanly. */
  stop(reason: string, { bySignal = false } = {}): void {
    this.wasSignalled ||= bySignal;
    if (this.isEnding) return;
    this.isEnding = true;
    this.pacer.send({ type: 'end', abort: false });
    this.cluster?.stop(reason);
    this.log.info(`stopping: ${reason}`);
  }

  fail(failure: Failure): void {
    this.failure ??= failure;
    this.isEnding = true;
    this.cluster?.fail(this.failure);
    this.pacer.send({ type: 'end', abort: true });
  }

  hasJoined(client: string): boolean {
    return this.roster.members.some(({ plan, pid }) => plan.name === client && pid !== undefined);
  }

  status(): Status {
    const { running } = this.switcher;
    return {
      state: this.isEnding ? 'ending' : running ? 'running' : this.hasBegun ? 'idle' : 'waiting',
      schedule: running?.id ?? null,
      schedules: this.options.schedules.map(({ id }) => id),
      clients: this.roster.own.map(({ plan, state }) => ({ name: plan.name, ready: state === 'ready' })),
      hyperepochs: this.resources.header.catalog.hyperepochs
        .map(({ schedule, name }, i) => {
          const { frames, overruns, skipped } = this.summarizer.hyperepochs[i];
          return { schedule, name, frames, overruns, skipped };
        })
        .filter((_, i) => isHere(this.resources.plan.hyperepochs[i])),
      ...this.cluster?.status(),
    };
  }

  private tick(): void {
    this.recorder.drain();
    if (++this.ticks % this.ticksEachWrite === 0) void this.resources.writer?.flush();
    this.pacer.beat();
  }

  private vet({ missing, shortfalls, warnings = [] }: Readiness): void {
    for (const warning of warnings) this.log.warn(warning);
    try {
      this.shortfalls.tolerateMissing(missing);
      this.shortfalls.tolerate(shortfalls);
    } catch (error) {
      // Once the run has begun, only the newcomer is turned away.
      if (!this.hasBegun) this.fail(toFailure(error));
      throw error;
    }
  }

  private onChange({ plan, state, pid }: Member): void {
    this.log[this.hasBegun && state === 'ready' ? 'info' : 'debug'](
      `client ${plan.name} ${state === 'ready' ? 'is ready' : `has joined as process ${pid}`}`,
    );
    if (state === 'joined' && pid) this.onClientJoined(pid);
    this.beginIfReady();
  }

  private beginIfReady(): void {
    if (this.hasBegun || this.isEnding) return;
    const isReady = this.roster.awaited.length === 0;
    this.cluster?.setReady(isReady);
    if (!isReady || this.cluster?.awaited.length) return;
    this.hasBegun = true;
    this.markReady();
    this.cluster?.begin();
    const { managerName } = this.options;
    if (managerName !== undefined)
      this.log.info(`all clients are ready; idle until the schedule manager ${managerName} starts a schedule`);
  }

  private onLoss(member: Member, said: Failure | undefined, wasReady: boolean): void {
    const failure = said ?? describeLoss(member.plan, this.resources.board.words, this.resources.header.catalog);
    if (this.failure) return;
    this.beginIfReady();
    if (!this.mayComeBack(member.plan.name)) {
      // Without its last words, whoever started it can say more.
      if (said?.code === 'STM_ERROR_GENERIC') this.fail(said);
    } else if (!wasReady || !this.hasBegun || this.options.onClientLoss === 'wait') {
      this.log.warn(`${failure.message}; waiting for ${member.plan.name} to be started again`);
    } else if (said) {
      this.fail(failure);
    } else {
      this.losses = delay(SIGNAL_RACE_MS).then(() =>
        this.wasSignalled ? this.log.warn(failure.message) : this.fail(failure),
      );
    }
  }

  private sayWhoIsAwaited(): void {
    const { managerName } = this.options;
    const names = this.roster.awaited.map(({ plan, state }) =>
      state === 'absent' ? plan.name : `${plan.name} (joined, but not in enterScheduler())`,
    );
    const awaited = names.length > 0 ? [`${plural(names.length, 'client')}: ${listSome(names, 20)}`] : [];
    const socs = this.cluster?.awaited ?? [];
    if (socs.length > 0)
      awaited.push(`${plural(socs.length, 'SoC')}: ${listSome(socs, 20)}${this.cluster?.meetingPlace}`);
    if (managerName !== undefined && !this.hasBegun && !this.requests.hasManager)
      awaited.push(`the schedule manager ${managerName}`);
    if (awaited.length > 0 && !this.isEnding)
      this.log.info(`waiting ${describeInstance(this.discriminator)} for ${awaited.join(', and for ')}`);
  }

  private sayOnce(message: string): void {
    if (!this.said.has(message)) this.log.info(message);
    this.said.add(message);
  }

  private onEvent(event: EventView): void {
    const { kind } = event;
    if (kind === KIND.start) {
      this.hasReleased = true;
      this.resources.writer?.begin();
    }
    if (kind !== KIND.start && !(kind === KIND.frame && event.flag && this.log.isLevelEnabled('debug'))) return;
    const { name } = this.resources.header.catalog.hyperepochs[event.subject];
    const at = `${this.resources.printTime(event.startNs)} (${this.options.clock})`;
    if (kind === KIND.start) this.log.info(`"${name}" has its first release at ${at}`);
    else
      this.log.debug(
        `frame ${event.frame} of "${name}", released at ${at}, overran: it took ${formatNs(event.durationNs)}`,
      );
  }

  private async finish({ completed, totals, fault, board }: PacerEnd): Promise<Summary> {
    const { listener, writer, laneLogs, plan, header } = this.resources;
    if (!completed && !fault && !this.failure) this.stop(describeStopRequest(plan.clients, this.resources.board.words));
    this.isEnding = true;
    for (const timer of this.timers) clearInterval(timer);
    if (fault && board)
      this.failure ??= describeFault(fault, board, plan.clients, header.catalog, this.options.timeoutNs);
    await this.losses;
    // The clients hear first, since one may have a motor to stop. All that follows can wait for a disk or a network.
    this.roster.dismiss(this.failure);
    const stuck =
      fault?.kind === 'timeout' ? fault.clients.map((index) => this.endIfStuck(this.roster.members[index])) : [];
    const asleep = this.keepAwake.close();
    if (this.failure) this.cluster?.fail(this.failure);
    await this.cluster?.close();
    this.recorder.drain({ isLast: true });
    this.roster.close();
    const recording = await this.options.recording?.close();
    const { failure } = this;
    if (failure) this.log.error({ code: failure.code }, `${failure.code}: ${failure.message}`);
    listener.close();
    this.requests.dismiss(failure);
    const outcome = failure ? 'failed' : completed ? 'completed' : 'stopped';
    const connections = this.resources.data?.losses();
    const end = (): TraceEnd => ({
      outcome,
      error: failure,
      droppedEvents: this.recorder.droppedEvents,
      keepAwake: this.keepAwake.method,
      stolenNs: this.keepAwake.stolenNs,
      totals,
      connections,
    });
    await Promise.all([writer?.close(end), asleep, ...stuck]);
    laneLogs?.close(totals, outcome);
    this.resources.release();
    if (end().droppedEvents > 0) this.log.warn(`${plural(end().droppedEvents, 'trace event')} could not be kept`);
    const summary = { ...this.summarizer.toSummary(outcome, end()), recording };
    return this.cluster
      ? { ...ownPart(summary, plan, this.summarizer, header.catalog), ...this.cluster.status() }
      : summary;
  }

  private async endIfStuck(member: Member): Promise<void> {
    const running = (): string[] =>
      activityOf(member.plan.domains, this.resources.board.words, this.resources.header.catalog).running;
    const warning = await endIfStuck(member, running);
    if (warning) this.log.warn(warning);
  }
}
