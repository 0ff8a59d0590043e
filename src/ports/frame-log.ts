// Frame path: a client's log of what its instances take and send, which a recording is made from. It is a FIFO in
// shared memory, so writing it waits for no disk. A record is eight doubles, and for a value its bytes.
import { RecordFifo } from '../fifo/records.js';

/** The log's memory begins with the count of what was dropped. */
export const LOG_HEADER_BYTES = 64;
export const RECORD = { kind: 0, instance: 1, timeNs: 2, fields: 3, doubles: 8 };
export const RECORD_BYTES = 8 * RECORD.doubles;

/** The kinds of record, with their fields. */
export const LOGGED = {
  /** The instance's count of frames, its epoch's iteration, and its planned start. */
  begin: 1,
  /** The input, the value's sequence number, whether it is fresh, its age, and how often `next()` found nothing before. */
  take: 2,
  /** A reading of `sinceReleaseNs()`. */
  clock: 3,
  /** The output, the value's sequence number, and whether its bytes follow. */
  send: 4,
  /** It comes before any value is published, so a value is always logged before whatever takes it. */
  end: 5,
  /** The last frame was called off after so many passes. */
  abandon: 6,
  /** Which of the instance's stalls, its count of frames, and how many passes had begun if a frame was open. */
  stall: 7,
  /** The master writes this for a client that is gone: whether it had thrown. */
  loss: 8,
  /** Which of the instance's live parameters, and its count of frames, which is 0 as it is created. The cell follows. */
  parameter: 9,
  /** The time of day at the schedule's start, in microseconds, when a pass asks and it is not the last one. */
  dayOrigin: 10,
};

export const LIMITS = {
  /** Larger values leave one of so many parts of the FIFO to the other records, without which no frame can be replayed. */
  smallBytes: 256,
  reservedParts: 16,
  /** In a frame. A pass that spins on the clock would fill the log. */
  mostClockReadings: 16,
};
const NO_BYTES = new Uint8Array();

export function logViews(memory: ArrayBufferLike): { dropped: Int32Array; fifo: RecordFifo } {
  return {
    dropped: new Int32Array(memory, 0, 1),
    fifo: new RecordFifo(new Uint8Array(memory, LOG_HEADER_BYTES), { prefixBytes: 4 }),
  };
}

export interface FrameLogSetup {
  /** The IDs of those whose values are wanted. */
  outputs: ReadonlySet<string>;
  readClockNs(): number;
  /** Makes room or pauses briefly. False to drop the record. */
  awaitRoom(): boolean;
}

export class FrameLog {
  /** Fill in the fields, and then write. */
  readonly record = new Float64Array(RECORD.doubles);
  private readonly head = new Uint8Array(this.record.buffer);
  private readonly views: ReturnType<typeof logViews>;
  private readonly reservedBytes: number;

  constructor(
    memory: ArrayBufferLike,
    readonly setup: FrameLogSetup,
  ) {
    this.views = logViews(memory);
    this.reservedBytes = Math.floor(this.views.fifo.capacity / LIMITS.reservedParts);
  }

  readClock(): void {
    this.record[RECORD.timeNs] = this.setup.readClockNs();
  }

  /** In the place of a client that is gone, for each of its instances. */
  noteLoss(instances: readonly number[], hasThrown: boolean): void {
    this.readClock();
    this.record[RECORD.fields] = hasThrown ? 1 : 0;
    for (const instance of instances) this.write(LOGGED.loss, instance);
  }

  /** False, and counted, if there is no room. */
  write(kind: number, instance: number, value: Uint8Array = NO_BYTES): boolean {
    const { fifo, dropped } = this.views;
    this.record[RECORD.kind] = kind;
    this.record[RECORD.instance] = instance;
    const bytes = RECORD_BYTES + value.length + (value.length > LIMITS.smallBytes ? this.reservedBytes : 0);
    while (fifo.free < bytes) {
      if (this.setup.awaitRoom()) continue;
      Atomics.add(dropped, 0, 1);
      return false;
    }
    return fifo.inJoined(this.head, value);
  }
}
