// Records a real run: each client logs into shared memory, and a thread of the master writes the file.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { type Declarations, instancesOf } from '../application/declarations.js';
import { groupBy } from '../base/collections.js';
import { type Failure, InputError, messageOf } from '../base/errors.js';
import type { Recording } from '../master/options.js';
import { Instant } from '../os/clock.js';
import { unpinned } from '../os/cores.js';
import { closeFd } from '../os/libc.js';
import { createSharedFile, freeSharedMemory, Mapping } from '../os/memory.js';
import { FrameLog } from '../ports/frame-log.js';
import type { Contents } from './format.js';
import { logBytes } from './log-size.js';
import type { RecordingTotals } from './recording-writer.js';

/** How long the disk may stand still before something is dropped, as far as memory allows. */
const LOG_SECONDS = 2;
const MOST_LOG_BYTES = 256 * 1024 * 1024;
/** Of what is free in /dev/shm. */
const MOST_SHARE = 0.75;

export interface WriterSetup {
  file: string;
  contents: Contents;
  logs: { fd: number; bytes: number }[];
  origin: { sec: number; nsec: number };
  /** The time of day at the origin. */
  originNs: bigint;
  /** Its one word becomes 1 at the end of the run. */
  ending: Int32Array;
}

export type WriterReport =
  { type: 'opened'; refusal?: string } | { type: 'loss'; cause: string } | { type: 'closed'; totals: RecordingTotals };

export class LiveRecording implements Recording {
  private fail: (failure: Failure) => void = () => {};
  readonly failure = new Promise<Failure>((resolve) => {
    this.fail = resolve;
  });
  private readonly logs = new Map<string, { fd: number; bytes: number }>();
  private readonly origin = new Instant();
  private readonly ending = new Int32Array(new SharedArrayBuffer(4));
  private exited?: Promise<unknown>;
  private totals?: RecordingTotals;

  constructor(
    readonly file: string,
    private readonly declarations: Declarations,
    private readonly contents: Contents,
    private readonly blocks: boolean,
  ) {}

  async open(log: { warn(message: string): void }): Promise<void> {
    const { file, contents, ending } = this;
    this.createLogs();
    const [origin, originNs] = [this.origin.readClock(), BigInt(Date.now()) * 1_000_000n];
    const workerData: WriterSetup = { file, contents, logs: [...this.logs.values()], origin, originNs, ending };
    const worker = unpinned(
      () => new Worker(new URL('./writer-thread.js', import.meta.url), { workerData, execArgv: [] }),
    );
    const fail = (why: string): void =>
      this.fail({ code: 'STM_ERROR_GENERIC', message: `${file}: the recording cannot be written: ${why}` });
    this.exited = new Promise((resolve) => worker.once('exit', resolve));
    worker.on('error', (error) => fail(messageOf(error)));
    worker.on('message', (report: WriterReport) => {
      if (report.type === 'closed') this.totals = report.totals;
      else if (report.type === 'loss' && this.blocks) fail(`${report.cause}, and -b allows no loss`);
      else if (report.type === 'loss')
        log.warn(`${file}: the recording is losing messages, and the run goes on: ${report.cause}`);
    });
    const [{ refusal }] = await once(worker, 'message');
    if (refusal !== undefined) throw new InputError(refusal);
  }

  requestFor(client: string): ReturnType<Recording['requestFor']> {
    const fd = this.logs.get(client)?.fd;
    return fd === undefined
      ? undefined
      : { fd, request: { outputs: [...this.contents.types.keys()], origin: this.origin, blocks: this.blocks } };
  }

  noteLoss(client: string, hasThrown: boolean): void {
    const log = this.logs.get(client);
    if (!log) return;
    const memory = new Mapping(log.fd, log.bytes, { prefault: false });
    const readClockNs = (): number => new Instant().readClock().since(this.origin);
    const frameLog = new FrameLog(memory.buffer, { outputs: new Set(), readClockNs, awaitRoom: () => false });
    frameLog.noteLoss(instancesOf(this.declarations, client), hasThrown);
    memory.close();
  }

  async close(): Promise<RecordingTotals | undefined> {
    Atomics.store(this.ending, 0, 1);
    await this.exited;
    for (const { fd } of this.logs.values()) closeFd(fd);
    this.logs.clear();
    return this.totals;
  }

  /** The smallest first, so that the largest gets what they leave. */
  private createLogs(): void {
    const { declarations } = this;
    const outputs = new Set(this.contents.types.keys());
    const clients = [...groupBy(declarations.instances, ({ client }) => client)]
      .map(([client, own]) => ({
        client,
        sizeWithin: (most: number) => logBytes(declarations, own, outputs, LOG_SECONDS, Math.min(most, MOST_LOG_BYTES)),
      }))
      .sort((a, b) => a.sizeWithin(MOST_LOG_BYTES) - b.sizeWithin(MOST_LOG_BYTES));
    for (const [i, { client, sizeWithin }] of clients.entries()) {
      const bytes = sizeWithin((MOST_SHARE * freeSharedMemory()) / (clients.length - i));
      this.logs.set(client, { fd: createSharedFile(bytes), bytes });
    }
  }
}
