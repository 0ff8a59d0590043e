// The master and `stm analyze` both feed their events to this, which is why their summaries agree.
import { entry } from '../base/collections.js';
import type { Catalog } from './catalog.js';
import { type ChainSummary, ChainTallies } from './chain-tallies.js';
import { type Distribution, Samples } from './distribution.js';
import { EVENT, type EventView, KIND } from './events.js';
import type { Totals, TraceEnd, TraceHeader } from './format.js';
import { FrameAssembler, type Run } from './frames.js';
import { type Placement, Preemptions } from './placement.js';

export const SUMMARY_FORMAT = 1;
/** A plain histogram takes over 100 kB, so only small schedules can have one for each runnable. */
const MOST_PLAIN_HISTOGRAMS = 64;
const MOST_ABSENCES = 1000;

export interface HyperepochSummary extends Totals {
  schedule: number;
  name: string;
  periodNs: number;
  abandoned: number;
  monitorBreaches: number;
  releaseLatencyNs: Distribution;
  durationNs: Distribution;
  domainSwitchNs: Distribution;
}

export interface RunnableSummary {
  schedule: number;
  name: string;
  budgetNs?: number;
  runs: number;
  overruns: number;
  monitorBreaches: number;
  /** Only where it has a `Deadline`. */
  deadlineMisses?: number;
  /** Without the time for which another hyperepoch had its core. That is `preemptedNs`, where one can. */
  durationNs: Distribution;
  preemptedNs?: Distribution;
}

/** A time in which an optional client was away. Times are nanoseconds since the master started. */
export interface Absence {
  client: string;
  fromNs: number;
  /** Absent if it has not come back. */
  untilNs?: number;
}

export interface Summary extends Pick<TraceEnd, 'keepAwake' | 'stolenNs'> {
  format: number;
  outcome: TraceEnd['outcome'] | 'truncated';
  error?: TraceEnd['error'];
  droppedEvents: number;
  hyperepochs: HyperepochSummary[];
  runnables: RunnableSummary[];
  chains?: ChainSummary[];
  /** The cores of the schedule that the machine lacked, if any. */
  foldedCores?: Placement['folds'];
  connections?: TraceEnd['connections'];
  /** The last thousand, if there were any. */
  absences?: Absence[];
  /** With `--record`: how many messages were written, and how many dropped. */
  recording?: { messages: number; dropped: number };
  /** With `--nats`: as in the master's last status. */
  soc?: string;
  peers?: {
    soc: string;
    state: string;
    offsetNs?: number;
    errorNs?: number;
    driftPpm?: number;
    roundTripNs?: number;
  }[];
  messages?: { sent: number; received: number; bad: number };
}

class HyperepochTally {
  frames = 0;
  overruns = 0;
  skipped = 0;
  abandoned = 0;
  monitorBreaches = 0;
  readonly releaseLatency = new Samples();
  readonly duration = new Samples();
  readonly domainSwitch = new Samples();
}

export interface RunnableTally {
  schedule: number;
  name: string;
  budgetNs?: number;
  overruns: number;
  monitorBreaches: number;
  deadlineMisses?: number;
  duration: Samples;
  preempted?: Samples;
}

export interface Breach {
  limit: 'monitor' | 'deadline' | 'chain';
  name: string;
  frame: number;
  tookNs: number;
  limitNs: number;
}

export class Summarizer {
  readonly hyperepochs: HyperepochTally[];
  readonly runnables: RunnableTally[];
  /** A runnable has several slots where its epoch has several frames. */
  readonly runnableOfSlot: RunnableTally[];
  readonly packed: boolean;
  readonly absences: Absence[] = [];
  readonly chains: ChainTallies;
  droppedEvents = 0;
  private readonly catalog: Catalog;
  private readonly folds: Placement['folds'];
  private readonly preemptions: Preemptions;
  /** Runs that can be judged only once their frame is over: by its release, or by what else ran meanwhile. */
  private readonly pending: FrameAssembler;
  private readonly awaitsFrame: boolean[];
  private readonly hasPending: boolean[];

  /** @param onFirstBreach Called once for each monitor, deadline or chain that is missed. */
  constructor(
    { catalog, placement = { cores: [], folds: [] } }: Pick<TraceHeader, 'catalog' | 'placement'>,
    private readonly onFirstBreach?: (breach: Breach) => void,
  ) {
    this.catalog = catalog;
    this.folds = placement.folds;
    this.preemptions = new Preemptions(placement, catalog);
    this.pending = new FrameAssembler(catalog);
    this.chains = new ChainTallies(catalog, (name, { frame, latencyNs: tookNs }, limitNs) =>
      onFirstBreach?.({ limit: 'chain', name, frame, tookNs, limitNs }),
    );
    this.packed = catalog.slots.length > MOST_PLAIN_HISTOGRAMS;
    this.hyperepochs = catalog.hyperepochs.map(() => new HyperepochTally());
    const byName = new Map<string, RunnableTally>();
    this.runnableOfSlot = catalog.slots.map(({ name, hyperepoch, budgetNs }) => {
      const { schedule } = catalog.hyperepochs[hyperepoch];
      return entry(byName, `${schedule} ${name}`, () => ({
        schedule,
        name,
        budgetNs,
        overruns: 0,
        monitorBreaches: 0,
        duration: new Samples(this.packed),
      }));
    });
    this.runnables = [...byName.values()];
    this.hasPending = catalog.hyperepochs.map(() => false);
    this.awaitsFrame = catalog.slots.map(({ deadlineNs, hyperepoch }, slot) => {
      const [tally, yields] = [this.runnableOfSlot[slot], this.preemptions.yielders.has(slot)];
      if (deadlineNs !== undefined) tally.deadlineMisses = 0;
      if (yields) tally.preempted ??= new Samples(this.packed);
      this.hasPending[hyperepoch] ||= yields || deadlineNs !== undefined;
      return yields || deadlineNs !== undefined;
    });
  }

  add(event: EventView): void {
    const { kind, subject } = event;
    if ((kind === KIND.frame || kind === KIND.abandoned) && this.hasPending[subject]) this.judgeRuns(event);
    if (kind !== KIND.run && this.catalog.chains) this.chains.add(event);
    if (kind === KIND.run) this.addRun(event);
    else if (kind === KIND.frame) this.addFrame(event);
    else if (kind === KIND.switch) this.hyperepochs[subject].domainSwitch.add(event.durationNs);
    else if (kind === KIND.paused) this.hyperepochs[subject].skipped += event.value;
    else if (kind === KIND.abandoned) this.hyperepochs[subject].abandoned++;
    else if (kind === KIND.absence) this.addAbsence(event);
    else if (kind === KIND.dropped) this.droppedEvents += event.value;
  }

  /** Without `end` the counts are those of the events seen. */
  toSummary(outcome: Summary['outcome'], end?: TraceEnd): Summary {
    for (const run of this.pending.takeRest()) this.countRun(run);
    this.chains.countUntil(Number.POSITIVE_INFINITY);
    return {
      format: SUMMARY_FORMAT,
      outcome,
      error: end?.error,
      droppedEvents: end?.droppedEvents ?? this.droppedEvents,
      keepAwake: end?.keepAwake,
      stolenNs: end?.stolenNs,
      hyperepochs: this.summarizeHyperepochs(outcome === 'truncated' ? undefined : end?.totals),
      runnables: this.runnables.map(summarizeRunnable),
      ...(this.catalog.chains && { chains: this.chains.toSummaries() }),
      ...(this.folds.length > 0 && { foldedCores: this.folds }),
      connections: end?.connections,
      ...(this.absences.length > 0 && { absences: this.absences.map((absence) => ({ ...absence })) }),
    };
  }

  summarizeHyperepochs(totals?: readonly Totals[]): HyperepochSummary[] {
    return this.hyperepochs.map((tally, i) => {
      const { schedule, name, periodNs } = this.catalog.hyperepochs[i];
      const { frames, overruns, skipped } = totals?.[i] ?? tally;
      const { abandoned, monitorBreaches } = tally;
      return {
        schedule,
        name,
        periodNs,
        frames,
        overruns,
        skipped,
        abandoned,
        monitorBreaches,
        releaseLatencyNs: tally.releaseLatency.toDistribution(),
        durationNs: tally.duration.toDistribution(),
        domainSwitchNs: tally.domainSwitch.toDistribution(),
      };
    });
  }

  private addAbsence({ subject, flag: isBack, startNs }: EventView): void {
    const client = this.catalog.clients[subject];
    const last = this.absences.findLast((absence) => absence.client === client);
    if (isBack && last) last.untilNs ??= startNs;
    if (!isBack && this.absences.push({ client, fromNs: startNs }) > MOST_ABSENCES) this.absences.shift();
  }

  private addRun(event: EventView): void {
    const { subject: slot, durationNs } = event;
    const { monitorNs } = this.catalog.slots[slot];
    const tally = this.runnableOfSlot[slot];
    if (monitorNs !== undefined && durationNs > monitorNs) this.breach(tally, tally.name, event, monitorNs);
    this.preemptions.add(event);
    if (this.awaitsFrame[slot]) this.pending.addRun(event);
    else this.countTime(slot, durationNs);
  }

  private judgeRuns(event: EventView): void {
    const { frame, releaseNs, runs } = this.pending.close(event);
    for (const run of runs) {
      this.countRun(run);
      const { name, deadlineNs: limitNs = Number.POSITIVE_INFINITY } = this.catalog.slots[run.slot];
      const [tally, tookNs] = [this.runnableOfSlot[run.slot], run.endNs - releaseNs];
      if (tookNs <= limitNs) continue;
      tally.deadlineMisses = (tally.deadlineMisses ?? 0) + 1;
      if (tally.deadlineMisses === 1) this.onFirstBreach?.({ limit: 'deadline', name, frame, tookNs, limitNs });
    }
  }

  private countRun(run: Run): void {
    const takenNs = this.preemptions.takenFrom(run);
    this.runnableOfSlot[run.slot].preempted?.add(takenNs);
    this.countTime(run.slot, run.endNs - run.startNs - takenNs);
  }

  private countTime(slot: number, ns: number): void {
    const tally = this.runnableOfSlot[slot];
    tally.duration.add(ns);
    if (ns > (this.catalog.slots[slot].budgetNs ?? ns)) tally.overruns++;
  }

  private addFrame(event: EventView): void {
    const { name, monitorNs } = this.catalog.hyperepochs[event.subject];
    const tally = this.hyperepochs[event.subject];
    tally.frames++;
    tally.skipped += event.value;
    if (event.flag) tally.overruns++;
    tally.duration.add(event.durationNs);
    tally.releaseLatency.add(event.sinceStart(EVENT.third));
    if (monitorNs !== undefined && event.durationNs > monitorNs)
      this.breach(tally, `hyperepoch "${name}"`, event, monitorNs);
  }

  private breach(tally: { monitorBreaches: number }, name: string, event: EventView, limitNs: number): void {
    if (tally.monitorBreaches++ === 0)
      this.onFirstBreach?.({ limit: 'monitor', name, frame: event.frame, tookNs: event.durationNs, limitNs });
  }
}

export function summarizeRunnable({
  schedule,
  name,
  budgetNs,
  overruns,
  monitorBreaches,
  deadlineMisses,
  duration,
  preempted,
}: RunnableTally): RunnableSummary {
  return {
    schedule,
    name,
    budgetNs,
    runs: duration.count,
    overruns,
    monitorBreaches,
    ...(deadlineMisses !== undefined && { deadlineMisses }),
    durationNs: duration.toDistribution(),
    ...(preempted && { preemptedNs: preempted.toDistribution() }),
  };
}
