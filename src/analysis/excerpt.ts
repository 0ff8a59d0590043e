// `--from` and `--to`: the frames that were released between two times, each with all of its events.
import { type EventView, KIND } from '../trace/events.js';
import type { Trace } from '../trace/reader.js';

interface Span {
  fromNs: number;
  toNs: number;
}

const isFrame = ({ kind }: EventView): boolean => kind === KIND.frame || kind === KIND.abandoned;

export class Excerpt {
  frames = 0;
  /** The first and the last release in the whole trace. */
  readonly whole: Span = { fromNs: Number.POSITIVE_INFINITY, toNs: 0 };
  /** For each hyperepoch, when the chosen frames ran. */
  private readonly spans: Span[];
  private readonly hyperepochOfSlot: number[];

  /** Reads the trace once, since a run comes before the frame that it belongs to. */
  constructor(
    reader: Trace,
    private readonly wanted: Span,
  ) {
    const { hyperepochs, slots } = reader.header.catalog;
    const lastEndsNs = hyperepochs.map(() => 0);
    this.spans = hyperepochs.map(() => ({ fromNs: Number.POSITIVE_INFINITY, toNs: 0 }));
    this.hyperepochOfSlot = slots.map(({ hyperepoch }) => hyperepoch);
    for (const event of reader.events()) {
      if (!isFrame(event)) continue;
      const { subject, startNs, endNs } = event;
      widen(this.whole, startNs, startNs);
      if (this.isWanted(startNs)) {
        this.frames++;
        // Under catch-up a frame is released before the last one ends.
        widen(this.spans[subject], Math.max(startNs, lastEndsNs[subject]), endNs);
      }
      lastEndsNs[subject] = endNs;
    }
  }

  holds(event: EventView): boolean {
    const { kind, subject } = event;
    if (kind === KIND.chain) return this.isWanted(event.thirdNs);
    if (kind !== KIND.run && kind !== KIND.switch) return this.isWanted(event.startNs);
    const { fromNs, toNs } = this.spans[kind === KIND.run ? this.hyperepochOfSlot[subject] : subject];
    return (kind === KIND.run ? event.startNs : event.endNs) >= fromNs && event.endNs <= toNs;
  }

  private isWanted(ns: number): boolean {
    return ns >= this.wanted.fromNs && ns < this.wanted.toNs;
  }
}

function widen(span: Span, fromNs: number, toNs: number): void {
  span.fromNs = Math.min(span.fromNs, fromNs);
  span.toNs = Math.max(span.toNs, toNs);
}
