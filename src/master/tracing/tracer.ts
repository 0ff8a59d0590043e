// Drains the trace FIFOs into the histograms and the trace file, on the master's main thread.

import { messageOf, must } from '../../base/errors.js';
import type { RecordFifo } from '../../fifo/records.js';
import { Instant } from '../../os/clock.js';
import { chainStepOf, fitsCatalog } from '../../trace/catalog.js';
import { EVENT_BYTES, EVENT_WORDS, EventBuilder, EventView, KIND } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/format.js';
import type { Summarizer } from '../../trace/summary.js';
import type { TraceWriter } from '../../trace/writer.js';

const BATCH_EVENTS = 4096;

export interface EventSource {
  trace: RecordFifo;
  droppedEvents: Int32Array;
}

export class Tracer {
  /** Called for each event, after it has been counted. */
  readonly listeners: ((event: EventView) => void)[] = [];
  onMalformed: (client: number, what: string) => void = () => {};
  private readonly clients = new Map<number, readonly EventSource[]>();
  private readonly batch = new Int32Array(BATCH_EVENTS * EVENT_WORDS);
  private readonly view: EventView;
  private droppedInFifos = 0;
  private reportedLosses = 0;

  constructor(
    private readonly header: TraceHeader,
    private readonly summarizer: Summarizer,
    private readonly pacer: EventSource,
    private readonly writer: TraceWriter | undefined,
    private readonly blocking: boolean,
  ) {
    this.view = new EventView(header.origin);
    this.view.words = this.batch;
  }

  get droppedEvents(): number {
    return this.droppedInFifos + (this.writer?.lostEvents ?? 0);
  }

  addClient(client: number, sources: readonly EventSource[]): void {
    this.clients.set(client, sources);
  }

  /** Keeps what the client wrote before it was lost. */
  removeClient(client: number): void {
    const sources = this.clients.get(client) ?? [];
    this.clients.delete(client);
    for (const source of sources) this.drainClient(client, source);
  }

  /** An event of the main thread's own. */
  add({ words }: EventBuilder): void {
    this.batch.set(words, this.view.at);
    this.take();
  }

  drain({ isLast = false } = {}): void {
    // With blocking logging the FIFOs are left to fill, which is what holds their writers up.
    if (this.blocking && this.writer?.isBehind && !isLast) return;
    // Counted first and read last, so that in the file a frame comes after all of its runs.
    const pacerBytes = this.pacer.trace.length;
    for (const [client, sources] of this.clients) {
      const malformed = sources.map((source) => this.drainClient(client, source)).find(Boolean);
      if (malformed) this.onMalformed(client, malformed);
    }
    this.drainSource(this.pacer, pacerBytes, undefined);
    this.noteLosses();
    this.passOn();
  }

  /** Says what is wrong with the FIFO, if anything. */
  private drainClient(client: number, source: EventSource): string | undefined {
    try {
      this.drainSource(source, source.trace.length, client);
      return undefined;
    } catch (error) {
      return `in its trace buffer ${messageOf(error)}`;
    }
  }

  private drainSource(source: EventSource, bytes: number, client: number | undefined): void {
    const { view } = this;
    for (
      let left = bytes;
      left > 0 && source.trace.outWords(this.batch, view.at, EVENT_WORDS);
      left -= EVENT_BYTES + 4
    ) {
      if (client !== undefined && !this.isOwnEvent(client)) throw new Error('an event is not one of its own');
      this.take();
    }
    const dropped = Atomics.exchange(source.droppedEvents, 0, 0);
    if (dropped < 0) throw new Error('the count of dropped events is damaged');
    this.droppedInFifos += dropped;
  }

  private isOwnEvent(client: number): boolean {
    const { view } = this;
    const { catalog } = this.header;
    if (!fitsCatalog(view, catalog)) return false;
    if (view.kind === KIND.run) return catalog.slots[view.subject].client === client;
    if (view.kind === KIND.chain) {
      const { chain, step } = must(chainStepOf(catalog, view.subject));
      return chain.steps[step].client === catalog.clients[client];
    }
    return view.kind === KIND.log || (view.kind === KIND.gc && view.subject === client);
  }

  private noteLosses(): void {
    const count = Math.min(this.droppedEvents - this.reportedLosses, 0x7fffffff);
    if (count === 0) return;
    this.reportedLosses += count;
    const now = new Instant().readClock();
    this.add(new EventBuilder().begin(KIND.dropped, 0, 0, now, now, count));
  }

  private take(): void {
    const { view, listeners } = this;
    this.summarizer.add(view);
    for (let i = 0; i < listeners.length; i++) listeners[i](view);
    view.at += EVENT_WORDS;
    if (view.at === this.batch.length) this.passOn();
  }

  private passOn(): void {
    const { view, writer } = this;
    if (view.at === 0) return;
    if (writer?.isBehind && !this.blocking)
      writer.lose(view.at / EVENT_WORDS, 'the disk cannot keep up (-b makes the run wait for it)');
    else writer?.add(this.batch.subarray(0, view.at));
    view.at = 0;
  }
}
