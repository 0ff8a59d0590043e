// The traces of one run's SoCs as one, on the clock of the first. A frame of a shared hyperepoch is its leader's.
import { sum } from '../base/collections.js';
import { InputError } from '../base/errors.js';
import { Instant } from '../os/clock.js';
import { ANY_CORE } from '../schedule/model.js';
import { EVENT, EVENT_WORDS, EventView, KIND } from '../trace/events.js';
import type { TraceEnd, TraceHeader } from '../trace/format.js';
import { CORES_EACH_SOC, type Placement } from '../trace/placement.js';
import { type Trace, TraceReader } from '../trace/reader.js';
import { ClockReadings } from './clock-map.js';

/** A master writes a frame's runs within this time, unless its disk holds it up. */
const WRITTEN_WITHIN_NS = 2e9;
const OF_THE_PACE = [KIND.frame, KIND.abandoned, KIND.paused, KIND.start, KIND.stop, KIND.complete];
const WORST_FIRST = ['truncated', 'failed', 'stopped', 'completed'] as const;

export function openTraces(files: readonly string[]): Trace {
  return files.length === 1 ? new TraceReader(files[0]) : new MergedTrace(files);
}

/** Each master knows the cores of its own runnables. */
function mergePlacements(headers: readonly TraceHeader[]): Placement {
  const placements = headers.flatMap(({ placement }) => placement ?? []);
  const coreOf = (slot: number): number => {
    const soc = placements.findIndex(({ cores }) => cores[slot] >= 0);
    return soc < 0 ? ANY_CORE : soc * CORES_EACH_SOC + placements[soc].cores[slot];
  };
  return {
    cores: headers[0].catalog.slots.map((_, slot) => coreOf(slot)),
    folds: placements.flatMap(({ folds }) => folds),
  };
}

class Source {
  readonly reader: TraceReader;
  readonly soc: number;
  /** Its next event, on the common clock. */
  readonly event: EventView;
  isOver = false;
  /** For each hyperepoch that it follows, the release of the last frame that it has ended. */
  readonly releasesNs = new Map<number, number>();
  private readonly events: Iterator<EventView>;
  private readonly scratch = new Instant();

  constructor(
    file: string,
    private readonly origin: Instant,
    private readonly offsetAt: (ns: number) => number,
  ) {
    this.reader = new TraceReader(file);
    const { catalog, soc } = this.reader.header;
    this.soc = catalog.socs?.names.indexOf(soc?.name ?? '') ?? 0;
    this.event = new EventView(origin);
    this.events = this.reader.events();
    this.advance();
  }

  advance(): void {
    const { value, done = false } = this.events.next();
    this.isOver = done;
    if (done) return;
    const { words, at, startNs } = value as EventView;
    // One offset for all its times keeps its durations exact.
    const shiftNs = Math.round(this.offsetAt(startNs));
    this.event.words.set(words.subarray(at, at + EVENT_WORDS));
    for (const field of [EVENT.start, EVENT.end, EVENT.third]) {
      const ns = this.scratch.load(words, at + field).since(this.reader.header.origin as Instant);
      this.scratch
        .set(this.origin)
        .add(ns + shiftNs)
        .store(this.event.words, field);
    }
  }
}

class MergedTrace implements Trace {
  readonly header: TraceHeader;
  private readonly sources: Source[];

  constructor(files: readonly string[]) {
    const [first, ...others] = files.map((file) => new ClockReadings(file));
    const origin = new Instant().set(first.header.origin as Instant);
    const sessions = new Set([first.header.soc?.session]);
    const offsets = others.map((other) => {
      const offset = other.offsetTo(first);
      if (sessions.has(other.header.soc?.session) && other.header.soc)
        throw new InputError(`${other.file}: this trace is given twice`);
      if (!offset || JSON.stringify(other.header.catalog) !== JSON.stringify(first.header.catalog))
        throw new InputError(
          `${other.file}: its master never met that of ${first.file}, and only traces of one run with --nats can be merged`,
        );
      sessions.add(other.header.soc?.session);
      return offset;
    });
    this.header = { ...first.header, placement: mergePlacements([first, ...others].map(({ header }) => header)) };
    this.sources = files.map((file, i) => new Source(file, origin, offsets[i - 1] ?? (() => 0)));
  }

  get bytes(): number {
    return sum(this.sources.map(({ reader }) => reader.bytes));
  }

  get position(): number {
    return sum(this.sources.map(({ reader }) => reader.position));
  }

  get warnings(): string[] {
    return this.sources.flatMap(({ reader }) => reader.warnings);
  }

  get outcome(): Trace['outcome'] {
    return WORST_FIRST.find((each) => this.sources.some(({ reader }) => reader.outcome === each)) ?? 'truncated';
  }

  get end(): TraceEnd | undefined {
    const ends = this.sources.flatMap(({ reader, soc }) => (reader.end ? { ...reader.end, soc } : []));
    const worst = ends.find(({ outcome }) => outcome === this.outcome) ?? ends.at(0);
    const total = (count: (end: (typeof ends)[number]) => number | undefined): number =>
      sum(ends.map((end) => count(end) ?? 0));
    return (
      worst && {
        outcome: worst.outcome,
        error: worst.error,
        droppedEvents: total((end) => end.droppedEvents),
        lackedPriority: ends.some((end) => end.lackedPriority),
        totals: this.header.catalog.hyperepochs.map((_, i) => {
          const soc = this.pacerOf(i);
          const of = (key: 'frames' | 'overruns' | 'skipped'): number =>
            total((end) => (end.soc === soc ? end.totals[i]?.[key] : 0));
          return { frames: of('frames'), overruns: of('overruns'), skipped: of('skipped') };
        }),
        connections: worst.connections?.map(({ name, stale }, i) => ({
          name,
          dropped: total((end) => end.connections?.[i]?.dropped),
          overwritten: total((end) => end.connections?.[i]?.overwritten),
          ...(stale !== undefined && { stale: total((end) => end.connections?.[i]?.stale) }),
        })),
      }
    );
  }

  /** The leader's events are held back, so that a frame still comes after all of its runs. */
  *events(): Generator<EventView, void> {
    const held: EventView[] = [];
    const pacers = this.header.catalog.hyperepochs.map((_, i) => this.pacerOf(i));
    for (let source = this.earliest(); source; source = this.earliest()) {
      const { event, soc } = source;
      const { kind, subject } = event;
      if (!OF_THE_PACE.includes(kind)) {
        if (kind !== KIND.clock) yield event;
      } else if (soc === pacers[subject]) {
        held.push(Object.assign(new EventView(this.header.origin), { words: event.words.slice() }));
      } else if (kind === KIND.frame || kind === KIND.abandoned) {
        source.releasesNs.set(subject, event.startNs);
      }
      source.advance();
      while (held.length > 0 && this.hasAllRuns(held[0], pacers[held[0].subject])) yield* held.splice(0, 1);
    }
    yield* held;
  }

  /** The first of a hyperepoch's SoCs whose trace is there. */
  private pacerOf(hyperepoch: number): number | undefined {
    return this.header.catalog.socs?.ofHyperepoch[hyperepoch].find((soc) =>
      this.sources.some((each) => each.soc === soc),
    );
  }

  private earliest(): Source | undefined {
    let first: Source | undefined;
    for (const source of this.sources)
      if (!source.isOver && (!first || source.event.endNs < first.event.endNs)) first = source;
    return first;
  }

  private hasAllRuns({ kind, subject, startNs, endNs }: EventView, pacer: number | undefined): boolean {
    const { socs, hyperepochs } = this.header.catalog;
    if (kind !== KIND.frame && kind !== KIND.abandoned) return true;
    return this.sources.every(
      ({ soc, isOver, releasesNs, event }) =>
        isOver ||
        soc === pacer ||
        !socs?.ofHyperepoch[subject].includes(soc) ||
        (releasesNs.get(subject) ?? Number.NEGATIVE_INFINITY) > startNs - hyperepochs[subject].periodNs / 2 ||
        event.endNs > endNs + WRITTEN_WITHIN_NS,
    );
  }
}
