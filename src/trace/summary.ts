// The master and `stm analyze` both feed their events to this, which is why their summaries agree.
import { entry } from '../base/collections.js';
import type { Catalog } from './catalog.js';
import { type Distribution, Samples } from './distribution.js';
import { EVENT, type EventView, KIND } from './events.js';
import type { Totals, TraceEnd } from './format.js';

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
  durationNs: Distribution;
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
  duration: Samples;
}

export interface Breach {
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
  droppedEvents = 0;

  /** @param onFirstBreach Called once for each hyperepoch or runnable that goes over its monitor limit. */
  constructor(
    private readonly catalog: Catalog,
    private readonly onFirstBreach?: (breach: Breach) => void,
  ) {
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
  }

  add(event: EventView): void {
    const { kind, subject } = event;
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
    return {
      format: SUMMARY_FORMAT,
      outcome,
      error: end?.error,
      droppedEvents: end?.droppedEvents ?? this.droppedEvents,
      keepAwake: end?.keepAwake,
      stolenNs: end?.stolenNs,
      hyperepochs: this.summarizeHyperepochs(outcome === 'truncated' ? undefined : end?.totals),
      runnables: this.runnables.map(summarizeRunnable),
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
    const { budgetNs, monitorNs } = this.catalog.slots[event.subject];
    const tally = this.runnableOfSlot[event.subject];
    const ns = event.durationNs;
    tally.duration.add(ns);
    if (budgetNs !== undefined && ns > budgetNs) tally.overruns++;
    if (monitorNs !== undefined && ns > monitorNs) this.breach(tally, tally.name, event, monitorNs);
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
      this.onFirstBreach?.({ name, frame: event.frame, tookNs: event.durationNs, limitNs });
  }
}

export function summarizeRunnable({
  schedule,
  name,
  budgetNs,
  overruns,
  monitorBreaches,
  duration,
}: RunnableTally): RunnableSummary {
  return {
    schedule,
    name,
    budgetNs,
    runs: duration.count,
    overruns,
    monitorBreaches,
    durationNs: duration.toDistribution(),
  };
}
