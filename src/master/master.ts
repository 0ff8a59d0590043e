import type { Logger } from 'pino';
import { formatNs } from '../base/durations.js';
import { type Failure, toFailure } from '../base/errors.js';
import { listSome, plural } from '../base/words.js';
import type { Status } from '../protocol/api.js';
import type { Readiness } from '../protocol/control.js';
import { describeInstance } from '../protocol/discovery.js';
import type { Catalog } from '../trace/catalog.js';
import { type EventBuilder, type EventView, KIND } from '../trace/events.js';
import { Summarizer, type Summary } from '../trace/summary.js';
import { isOptional, warnOfBlocking } from './client-rules.js';
import type { ClusterOptions } from './cluster.js';
import { RequestServer } from './control/request-server.js';
import { type Member, Roster } from './control/roster.js';
import { ScheduleSwitcher } from './control/schedule-switcher.js';
import { warnOfSilentPorts } from './data-memory.js';
import { describeBreach, describeFault, describeStopRequest } from './diagnosis.js';
import { endRun } from './ending.js';
import { Losses } from './losses.js';
import { isHere } from './own-part.js';
import type { PacerEnd } from './pacer-thread.js';
import { clientSettingsOf, type Run, startRun } from './start.js';
import { Tracer } from './tracing/tracer.js';
import { Viewers } from './viewers/viewers.js';

const LEAST_DRAINS_PER_SECOND = 15;
const REMIND_MS = 5000;

/** One run, from letting clients in to the summary. */
export class Master {
  /** Resolves however the run ends. */
  readonly done: Promise<Summary>;
  /** All clients have been ready at one time. */
  hasBegun = false;
  /** A frame has been released, so this run's files replace those of the last. */
  hasReleased = false;
  onClientJoined: (pid: number) => void = () => {};
  /** It may be called more than once. */
  onEnding: (hasRunFrames: boolean) => void = () => {};
  /** Called when a client is lost. False if nobody will start it again. */
  mayComeBack: (client: string) => boolean = () => true;
  private readonly summarizer: Summarizer;
  private readonly tracer: Tracer;
  private readonly roster: Roster;
  private readonly switcher: ScheduleSwitcher;
  private readonly requests: RequestServer;
  private readonly timers: NodeJS.Timeout[];
  private markReady: () => void = () => {};
  private readonly ticksEachWrite: number;
  private readonly said = new Set<string>();
  private ticks = 0;
  private isEnding = false;
  private failure?: Failure;
  private readonly losses: Losses;

  /** Throws if the run cannot even begin. */
  static async start(options: ClusterOptions, log: Logger): Promise<Master> {
    return new Master(await startRun(options, log));
  }

  private constructor(private readonly run: Run) {
    const { options, log, resources, pacer, keepAwake, cluster } = run;
    this.losses = new Losses(run, this);
    const { header, listener, laneLogs } = resources;
    const { schedules, managerName, blockingLogging, traceWritesPerSecond } = options;
    this.summarizer = new Summarizer(header, (breach) => log.warn(describeBreach(breach)));
    this.tracer = new Tracer(header, this.summarizer, pacer, resources.writer, blockingLogging);
    if (laneLogs) this.tracer.listeners.push(laneLogs.onEvent);
    this.tracer.listeners.push((event) => this.onEvent(event));
    this.roster = new Roster(
      {
        ...resources,
        pacer,
        tracer: this.tracer,
        settings: clientSettingsOf(run),
        recording: options.recording,
        soc: options.soc,
      },
      {
        vet: (member, readiness) => this.vet(member, readiness),
        onChange: (member) => this.onChange(member),
        onLoss: (member, failure, wasReady) => {
          if (this.failure) return;
          member.isExcused = isOptional(options, member.plan.name);
          this.beginIfReady();
          this.losses.judge(member, failure, wasReady);
        },
        onExitRequest: (member) => this.stop(`${member.plan.name} called exitScheduler()`),
        onStray: ({ plan }) =>
          this.sayOnce(`client ${plan.name} is of SoC ${plan.remoteSoc}, and waits for that one's master`),
      },
    );
    // The pacer has lent this thread its priority for that, and no longer.
    pacer.onFound = (found) => void this.losses.takeUp(found, this.roster).then(() => pacer.heartbeat());
    const clientsReady = new Promise<void>((resolve) => {
      this.markReady = resolve;
    });
    this.switcher = new ScheduleSwitcher(options, pacer, clientsReady, keepAwake, (message) => log.info(message));
    const trace = (event: EventBuilder): void => this.tracer.add(event);
    const viewers = new Viewers({
      data: resources.data,
      catalog: header.catalog,
      soc: options.soc,
      cluster,
      log,
      trace,
    });
    const switcher = cluster?.attach({
      switcher: this.switcher,
      onChange: () => this.beginIfReady(),
      stop: (reason) => this.stop(reason),
      fail: (failure) => this.fail(failure),
      trace,
    });
    this.requests = new RequestServer({
      managerName,
      switcher: switcher ?? this.switcher,
      summarizer: this.summarizer,
      members: this.roster.members,
      viewers,
      log,
      status: () => {
        this.readEvents();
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
    return this.run.resources.listener.discriminator;
  }

  /** Lets the frames in flight finish, and ends the run cleanly. */
  stop(reason: string, { bySignal = false } = {}): void {
    this.losses.wasSignalled ||= bySignal;
    if (this.isEnding) return;
    this.isEnding = true;
    this.run.pacer.send({ type: 'end', abort: false });
    this.run.cluster?.stop(reason);
    this.onEnding(this.hasReleased);
    this.run.log.info(`stopping: ${reason}`);
  }

  fail(failure: Failure): void {
    this.failure ??= failure;
    this.isEnding = true;
    this.run.cluster?.fail(this.failure);
    this.run.pacer.send({ type: 'end', abort: true });
  }

  /** For an optional client whose process has ended. */
  startWithout(client: string): void {
    for (const member of this.roster.own) member.isExcused ||= member.plan.name === client;
    this.beginIfReady();
  }

  get catalog(): Catalog {
    return this.run.resources.header.catalog;
  }

  /** Takes in what has been traced so far. */
  readEvents(): void {
    if (!this.isEnding) this.tracer.drain();
  }

  /** Calls back for each event of the trace. */
  listen(listener: (event: EventView) => void): void {
    this.tracer.listeners.push(listener);
  }

  /** How many processes have joined as that client. */
  joinsOf(client: string): number {
    return this.roster.members.find(({ plan }) => plan.name === client)?.life ?? 0;
  }

  status(): Status {
    const { running } = this.switcher;
    return {
      state: this.isEnding ? 'ending' : running ? 'running' : this.hasBegun ? 'idle' : 'waiting',
      schedule: running?.id ?? null,
      schedules: this.run.options.schedules.map(({ id }) => id),
      clients: this.roster.own.map(({ plan, state }) => ({
        name: plan.name,
        ready: state === 'ready',
        ...(isOptional(this.run.options, plan.name) && { optional: true }),
      })),
      hyperepochs: this.run.resources.header.catalog.hyperepochs
        .map(({ schedule, name }, i) => {
          const { frames, overruns, skipped } = this.summarizer.hyperepochs[i];
          return { schedule, name, frames, overruns, skipped };
        })
        .filter((_, i) => isHere(this.run.resources.plan.hyperepochs[i])),
      ...this.run.cluster?.status(),
    };
  }

  private tick(): void {
    this.tracer.drain();
    if (++this.ticks % this.ticksEachWrite === 0) void this.run.resources.writer?.flush();
    this.run.pacer.heartbeat();
  }

  private vet({ plan, threads }: Member, { missing, shortfalls, warnings = [], mindsPorts }: Readiness): void {
    const { data, fold } = this.run.resources;
    const silent = data && !mindsPorts ? warnOfSilentPorts(data.plan, plan) : [];
    const blocked =
      threads.length === 1 && !this.hasBegun ? warnOfBlocking(plan.name, this.run.options.schedules, fold) : [];
    for (const warning of [...warnings, ...silent, ...blocked]) this.run.log.warn(warning);
    try {
      this.run.shortfalls.tolerateMissing(missing);
      this.run.shortfalls.tolerate(shortfalls);
    } catch (error) {
      // Once the run has begun, only the newcomer is turned away.
      if (!this.hasBegun && !isOptional(this.run.options, plan.name)) this.fail(toFailure(error));
      throw error;
    }
  }

  private onChange({ plan, state, pid }: Member): void {
    this.run.log[this.hasBegun && state === 'ready' ? 'info' : 'debug'](
      `client ${plan.name} ${state === 'ready' ? 'is ready' : `has joined as process ${pid}`}`,
    );
    if (state === 'joined' && pid) this.onClientJoined(pid);
    this.beginIfReady();
  }

  private beginIfReady(): void {
    if (this.hasBegun || this.isEnding) return;
    const isReady = this.roster.awaited.length === 0;
    this.run.cluster?.setReady(isReady);
    if (!isReady || this.run.cluster?.awaited.length) return;
    this.hasBegun = true;
    this.markReady();
    this.run.cluster?.begin();
    const { managerName } = this.run.options;
    if (managerName !== undefined)
      this.run.log.info(`all clients are ready; idle until the schedule manager ${managerName} starts a schedule`);
  }

  private sayWhoIsAwaited(): void {
    const { managerName } = this.run.options;
    const names = this.roster.awaited.map(({ plan, state }) =>
      state === 'absent' ? plan.name : `${plan.name} (joined, but not in enterScheduler())`,
    );
    const awaited = names.length > 0 ? [`${plural(names.length, 'client')}: ${listSome(names, 20)}`] : [];
    const socs = this.run.cluster?.awaited ?? [];
    if (socs.length > 0)
      awaited.push(`${plural(socs.length, 'SoC')}: ${listSome(socs, 20)}${this.run.cluster?.meetingPlace}`);
    if (managerName !== undefined && !this.hasBegun && !this.requests.hasManager)
      awaited.push(`the schedule manager ${managerName}`);
    if (awaited.length > 0 && !this.isEnding)
      this.run.log.info(`waiting ${describeInstance(this.discriminator)} for ${awaited.join(', and for ')}`);
  }

  private sayOnce(message: string): void {
    if (!this.said.has(message)) this.run.log.info(message);
    this.said.add(message);
  }

  private onEvent(event: EventView): void {
    const { kind } = event;
    if (kind === KIND.start) {
      this.hasReleased = true;
      this.run.resources.writer?.begin();
    }
    if (kind === KIND.absence) this.sayAbsence(event);
    if (kind === KIND.frame) this.run.resources.data?.live.showFrame(event, this.catalog);
    if (kind !== KIND.start && !(kind === KIND.frame && event.flag && this.run.log.isLevelEnabled('debug'))) return;
    const { name } = this.run.resources.header.catalog.hyperepochs[event.subject];
    const at = `${this.run.resources.printTime(event.startNs)} (${this.run.options.clock})`;
    if (kind === KIND.start) this.run.log.info(`"${name}" has its first release at ${at}`);
    else
      this.run.log.debug(
        `frame ${event.frame} of "${name}", released at ${at}, overran: it took ${formatNs(event.durationNs)}`,
      );
  }

  private sayAbsence({ subject, flag: isBack, startNs }: EventView): void {
    const { log, resources, options } = this.run;
    const at = `${resources.printTime(startNs)} (${options.clock})`;
    log.info(`client ${resources.header.catalog.clients[subject]} is ${isBack ? 'back at' : 'away from'} ${at}`);
  }

  private async finish(end: PacerEnd): Promise<Summary> {
    const { run, roster, requests, tracer, summarizer } = this;
    const { plan, board, header } = run.resources;
    const { completed, fault } = end;
    if (!completed && !fault && !this.failure) this.stop(describeStopRequest(plan.clients, board.words));
    this.isEnding = true;
    this.onEnding(end.totals.some(({ frames }) => frames > 0));
    for (const timer of this.timers) clearInterval(timer);
    if (fault && end.board)
      this.failure ??= describeFault(fault, end.board, plan.clients, header.catalog, run.options.timeoutNs);
    await this.losses.judged;
    return endRun(run, { roster, requests, tracer, summarizer, failure: () => this.failure }, end);
  }
}
