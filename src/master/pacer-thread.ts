import { Worker } from 'node:worker_threads';
import { RecordFifo } from '../fifo/records.js';
import { NORMAL_PRIORITY, setPriority, threadId } from '../os/scheduling.js';
import type { Board } from '../protocol/board.js';
import type { Shortfall } from '../protocol/control.js';
import { PACER_BELL } from '../protocol/layout.js';
import { type PacerCommand, type PacerReport, type PacerSetup, SIGNALS } from './pacer/messages.js';

export type PacerEnd = Extract<PacerReport, { type: 'ended' }>;
export type Found = Extract<PacerReport, { type: 'found' }>;

/** The main thread's handle on the pacer. */
export class PacerThread {
  readonly trace: RecordFifo;
  readonly droppedEvents: Int32Array;
  /** Resolves once the thread has its core and priority. */
  readonly placed: Promise<Shortfall[]>;
  readonly ended: Promise<PacerEnd>;
  onMalformed: (client: number, what: string) => void = () => {};
  onFound: (report: Found) => void = () => {};
  private readonly signals = new Int32Array(new SharedArrayBuffer(4 * SIGNALS.words));
  private readonly worker: Worker;
  private onSettled?: () => void;

  constructor(
    setup: Omit<PacerSetup, 'signals' | 'traceMemory' | 'mainThread'>,
    private readonly board: Board,
  ) {
    this.trace = new RecordFifo(setup.plan.masterTraceBytes, { prefixBytes: 4 });
    // The first write to each page is a fault, which the pacer has no time for.
    this.trace.memory.fill(0);
    this.droppedEvents = this.signals.subarray(SIGNALS.droppedEvents);
    const workerData: PacerSetup = {
      ...setup,
      signals: this.signals,
      traceMemory: this.trace.memory,
      mainThread: threadId(),
    };
    this.worker = new Worker(new URL('./pacer/worker.js', import.meta.url), { workerData, execArgv: [] });
    this.placed = this.next('placed').then(({ shortfalls }) => shortfalls);
    this.ended = this.next('ended');
    this.ended.catch(() => {}); // Whoever runs the master awaits it, but perhaps only later.
    this.worker.on('message', (report: PacerReport) => {
      if (report.type === 'malformed') this.onMalformed(report.client, report.what);
      else if (report.type === 'found') this.onFound(report);
      else if (report.type === 'settled') this.onSettled?.();
    });
  }

  send(command: PacerCommand): void {
    if (command.type === 'end' && command.abort) Atomics.store(this.signals, SIGNALS.ending, 1);
    this.worker.postMessage(command);
    Atomics.add(this.signals, SIGNALS.commands, 1);
    this.board.doorbells[PACER_BELL].ring();
  }

  /** Sends a start, stop or rollover, and resolves when it has taken effect. One at a time. */
  change(command: PacerCommand): Promise<void> {
    return new Promise((resolve) => {
      this.onSettled = resolve;
      this.send(command);
    });
  }

  /** Shows that the main thread is getting time, and gives back the priority that it was lent when it was not. */
  heartbeat(): void {
    Atomics.add(this.signals, SIGNALS.heartbeat, 1);
    if (Atomics.exchange(this.signals, SIGNALS.boosted, 0) === 1) setPriority(NORMAL_PRIORITY);
  }

  private next<T extends PacerReport['type']>(type: T): Promise<Extract<PacerReport, { type: T }>> {
    return new Promise((resolve, reject) => {
      this.worker.once('error', reject);
      this.worker.on('message', (report) => report.type === type && resolve(report));
    });
  }
}
