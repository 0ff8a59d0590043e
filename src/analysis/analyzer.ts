import type { Catalog } from '../trace/catalog.js';
import { type Distribution, Samples } from '../trace/distribution.js';
import { type EventView, KIND, NONE } from '../trace/events.js';
import type { TraceEnd, TraceHeader } from '../trace/format.js';
import { FrameAssembler } from '../trace/frames.js';
import { changeOf, type TracedChange } from '../trace/parameters.js';
import { type RunnableSummary, type RunnableTally, Summarizer, type Summary } from '../trace/summary.js';
import { type Blame, blame, Scene } from './blame.js';
import { type EpochSummary, EpochTallies } from './epochs.js';
import { DurationSeries } from './series.js';
import { tracksOf } from './tracks.js';
import { type KeptFrame, WorstFrames } from './worst.js';
import { type WorstChain, WorstChains } from './worst-chains.js';

const MOST_SWITCHES_KEPT = 10_000;

export interface ScheduleSwitch {
  kind: 'start' | 'rollover';
  from: number;
  to: number;
  hyperepoch: string;
  atNs: number;
  /** From the end of the old schedule's last frame to the new one's first release. */
  deadNs: number;
}

/** The master's summary, and what only the events can tell. */
export interface Analysis extends Summary {
  runnables: (RunnableSummary & { readyToStartNs: Distribution })[];
  epochs: EpochSummary[];
  /** Cores and streams. `load` is the share of the time from the first release to the last frame's period's end. */
  cores: { name: string; busyNs: number; load: number }[];
  switches: ScheduleSwitch[];
  collections: { count: number; planned: number; durationNs: Distribution };
  /** The longest for their periods first, and those of the background last. */
  worstFrames: Blame[];
  /** The longest way along each chain, if there are any. */
  worstChains?: WorstChain[];
  /** Of live parameters, if there were any. */
  parameterChanges?: (TracedChange & { atNs: number })[];
}

/** Takes the events of a trace one by one, in memory that does not grow with their number. */
export class Analyzer {
  readonly catalog: Catalog;
  readonly scene: Scene;
  readonly summarizer: Summarizer;
  readonly series: DurationSeries[];
  private readonly frames: FrameAssembler;
  private readonly worst: WorstFrames;
  private readonly worstChains: WorstChains;
  private readonly epochs: EpochTallies;
  private readonly tracks;
  private readonly busyNs: number[];
  private readonly delays: Map<RunnableTally, Samples>;
  private readonly delayOfSlot: (Samples | undefined)[];
  private readonly switches: ScheduleSwitch[] = [];
  private readonly parameterChanges: NonNullable<Analysis['parameterChanges']> = [];
  private readonly collections = new Samples();
  private plannedCollections = 0;
  /** When each hyperepoch last ended a frame, or was released for the first time. */
  private readonly lastEndsNs: number[];
  private lastStop?: { schedule: number; endNs: number };
  private firstNs = Number.POSITIVE_INFINITY;
  private lastNs = 0;

  constructor(header: Pick<TraceHeader, 'catalog' | 'placement'>) {
    const { catalog } = header;
    this.catalog = catalog;
    this.scene = new Scene(catalog, header.placement);
    this.summarizer = new Summarizer(header);
    this.worstChains = new WorstChains(catalog);
    this.summarizer.chains.onCounted = (end) => this.worstChains.consider(end);
    this.series = catalog.hyperepochs.map(() => new DurationSeries());
    this.frames = new FrameAssembler(catalog);
    this.worst = new WorstFrames(catalog);
    this.epochs = new EpochTallies(catalog);
    this.tracks = tracksOf(catalog);
    this.busyNs = this.tracks.names.map(() => 0);
    this.delays = new Map(this.summarizer.runnables.map((tally) => [tally, new Samples(this.summarizer.packed)]));
    this.delayOfSlot = this.summarizer.runnableOfSlot.map((tally) => this.delays.get(tally));
    this.lastEndsNs = catalog.hyperepochs.map(() => 0);
  }

  add(event: EventView): void {
    const { kind } = event;
    this.summarizer.add(event);
    if (kind === KIND.run) this.addRun(event);
    else if (kind === KIND.frame) this.addFrame(event);
    else if (kind === KIND.abandoned) this.frames.close(event);
    else if (kind === KIND.start) this.addStart(event);
    else if (kind === KIND.stop) this.addStop(event);
    else if (kind === KIND.chain) this.worstChains.add(event);
    else if (kind === KIND.gc) this.addCollection(event);
    else if (kind === KIND.parameter && this.parameterChanges.length < MOST_SWITCHES_KEPT)
      this.parameterChanges.push({ ...changeOf(event, this.catalog), atNs: event.startNs });
  }

  /** In the order of `worstFrames`. */
  keptFrames(): KeptFrame[] {
    const { hyperepochs } = this.catalog;
    const share = ({ durationNs, hyperepoch }: KeptFrame): number => durationNs / hyperepochs[hyperepoch].periodNs;
    const place = ({ hyperepoch }: KeptFrame): number => (hyperepochs[hyperepoch].background ? 1 : 0);
    return this.worst.kept.flat().sort((a, b) => place(a) - place(b) || share(b) - share(a));
  }

  finish(outcome: Summary['outcome'], end: TraceEnd | undefined): Analysis {
    const summary = this.summarizer.toSummary(outcome, end);
    this.scene.lackedPriority = end?.lackedPriority === true;
    const delays = [...this.delays.values()];
    const spanNs = Math.max(this.lastNs - this.firstNs, 1);
    const medianOf = (slot: number): number => this.summarizer.runnableOfSlot[slot].duration.percentile(50);
    return {
      ...summary,
      runnables: summary.runnables.map((runnable, i) => ({ ...runnable, readyToStartNs: delays[i].toDistribution() })),
      epochs: this.epochs.toSummaries(summary.hyperepochs),
      cores: this.tracks.names.map((name, i) => ({
        name,
        busyNs: this.busyNs[i],
        load: Number((this.busyNs[i] / spanNs).toFixed(5)),
      })),
      switches: this.switches,
      collections: {
        count: this.collections.count,
        planned: this.plannedCollections,
        durationNs: this.collections.toDistribution(),
      },
      worstFrames: this.keptFrames().map((frame) => blame(frame, this.scene, medianOf)),
      ...(summary.chains && { worstChains: this.worstChains.finish() }),
      ...(this.parameterChanges.length > 0 && { parameterChanges: this.parameterChanges }),
    };
  }

  private addRun(event: EventView): void {
    const run = this.frames.addRun(event);
    this.worst.addRun(run);
    this.delayOfSlot[run.slot]?.add(run.startNs - run.readyNs);
    this.busyNs[this.tracks.ofSlot[run.slot]] += event.durationNs;
    if (run.readyNs < this.firstNs) this.firstNs = run.readyNs;
    if (run.endNs > this.lastNs) this.lastNs = run.endNs;
  }

  private addFrame(event: EventView): void {
    const frame = this.frames.close(event);
    this.worst.addFrame(frame);
    this.epochs.add(frame);
    this.series[frame.hyperepoch].add(frame.durationNs, frame.overrun);
    this.lastEndsNs[frame.hyperepoch] = event.endNs;
    this.firstNs = Math.min(this.firstNs, frame.releaseNs);
    this.lastNs = Math.max(this.lastNs, frame.releaseNs + this.catalog.hyperepochs[frame.hyperepoch].periodNs);
  }

  private addStart({ subject, startNs, value: predecessor }: EventView): void {
    const { schedule: to, name: hyperepoch } = this.catalog.hyperepochs[subject];
    const old = predecessor === NONE ? undefined : this.catalog.hyperepochs[predecessor];
    const last = old ? { schedule: old.schedule, endNs: this.lastEndsNs[predecessor] } : this.lastStop;
    if (last && this.switches.length < MOST_SWITCHES_KEPT) {
      this.switches.push({
        kind: old ? 'rollover' : 'start',
        from: last.schedule,
        to,
        hyperepoch,
        atNs: startNs,
        deadNs: Math.max(0, startNs - last.endNs),
      });
    }
    this.lastEndsNs[subject] = startNs;
  }

  private addStop({ subject, startNs }: EventView): void {
    const { schedule } = this.catalog.hyperepochs[subject];
    const endNs = Math.max(Math.min(this.lastEndsNs[subject], startNs), this.lastStop?.endNs ?? 0);
    this.lastStop = { schedule, endNs };
  }

  private addCollection({ subject: client, startNs, endNs, flag }: EventView): void {
    this.worst.addCollection({ client, startNs, endNs });
    this.collections.add(endNs - startNs);
    if (flag) this.plannedCollections++;
  }
}
