// The trace and the summary of a simulation.
import { EVENT_WORDS, EventBuilder, EventView } from '../trace/events.js';
import type { TraceEnd, TraceHeader } from '../trace/format.js';
import { Summarizer } from '../trace/summary.js';
import type { TraceWriter } from '../trace/writer.js';

const BATCH_EVENTS = 4096;

export class SimulatedEvents extends EventBuilder {
  readonly summarizer: Summarizer;
  private readonly view: EventView;
  private readonly batch = new Int32Array(BATCH_EVENTS * EVENT_WORDS);
  private batched = 0;

  constructor(
    header: TraceHeader,
    private readonly writer: TraceWriter | undefined,
  ) {
    super();
    this.summarizer = new Summarizer(header);
    this.view = new EventView(header.origin);
    this.view.words = this.words;
  }

  get dropped(): number {
    return this.writer?.lostEvents ?? 0;
  }

  send(): void {
    this.summarizer.add(this.view);
    if (!this.writer) return;
    this.batch.set(this.words, this.batched);
    this.batched += EVENT_WORDS;
    if (this.batched === this.batch.length) this.passOn();
  }

  /** Waits for the disk, where a real run would drop events. */
  async flush(): Promise<void> {
    await this.writer?.flush();
  }

  async close(end: () => TraceEnd): Promise<void> {
    if (this.batched > 0) this.passOn();
    await this.writer?.close(end);
  }

  private passOn(): void {
    this.writer?.add(this.batch.subarray(0, this.batched));
    this.batched = 0;
  }
}
