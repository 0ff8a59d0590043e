// Turns the clients' frame logs into the messages of a recording.
import { sum } from '../base/collections.js';
import { memoryOf } from '../data/copy-data.js';
import type { DataType } from '../data/data-type.js';
import type { RecordFifo } from '../fifo/records.js';
import { LOGGED, logViews, RECORD, RECORD_BYTES } from '../ports/frame-log.js';
import { blank } from '../ports/lone-ports.js';
import { decodeCell } from '../ports/parameter-table.js';
import type { LiveParameter } from '../schedule/application/live-plan.js';
import { ValueCodec } from './codec.js';
import { type Contents, DAY_ORIGIN, type FrameRecord } from './format.js';
import type { RecordingTotals, RecordingWriter } from './recording-writer.js';

interface LoggedOutput {
  id: string;
  /** Absent if its values are not recorded. */
  scratch?: { data: object; codec: ValueCodec };
}

interface LoggedInstance {
  name: string;
  outputs: LoggedOutput[];
  parameters: Pick<LiveParameter, 'key' | 'kind'>[];
  /** A frame that has begun and not ended. */
  open?: FrameRecord;
}

export class FrameLogReader {
  private readonly logs: ReturnType<typeof logViews>[];
  private readonly instances: LoggedInstance[];
  private readonly record = new Float64Array(RECORD.doubles);
  private readonly head = new Uint8Array(this.record.buffer);
  private latestNs = 0;

  /** @param originNs What is added to the logs' times. */
  constructor(
    memories: readonly ArrayBufferLike[],
    { instances, types, liveParameters }: Contents,
    private readonly writer: RecordingWriter,
    private readonly originNs: bigint,
  ) {
    const scratchOf = (type?: DataType) => type && { data: blank({ type }), codec: new ValueCodec(type) };
    this.logs = memories.map(logViews);
    this.instances = instances.map(({ name, outputs }) => ({
      name,
      parameters: liveParameters.get(name) ?? [],
      outputs: outputs.map((port) => ({ id: `${name}.${port}`, scratch: scratchOf(types.get(`${name}.${port}`)) })),
    }));
  }

  /** What the logs had no room for. */
  get dropped(): number {
    return sum(this.logs.map(({ dropped }) => Atomics.load(dropped, 0)));
  }

  /**
   * Takes the records from before `beforeNs`, a time that has passed, the oldest first. A value is logged before it is
   * published, so whatever such a record has taken is in a log by now, with an earlier time.
   */
  collect(beforeNs = Number.POSITIVE_INFINITY): void {
    const timeOf = (fifo: RecordFifo): number =>
      fifo.outPeek(this.head) === undefined ? Number.POSITIVE_INFINITY : this.record[RECORD.timeNs];
    const times = this.logs.map(({ fifo }) => timeOf(fifo));
    for (let oldestNs = Math.min(...times); oldestNs < beforeNs; oldestNs = Math.min(...times)) {
      const index = times.indexOf(oldestNs);
      const { fifo } = this.logs[index];
      fifo.outPeek(this.head);
      this.take(fifo);
      fifo.skip();
      times[index] = timeOf(fifo);
    }
  }

  /** `beforeNs` is as for `collect`. A frame that never ended is kept too, since the fault may lie in it. */
  close(beforeNs?: number): RecordingTotals {
    this.collect(beforeNs);
    for (const instance of this.instances) this.endFrame(instance);
    return this.writer.close(this.dropped);
  }

  private get time(): bigint {
    return this.originNs + BigInt(this.latestNs);
  }

  private take(fifo: RecordFifo): void {
    const { record } = this;
    const instance = this.instances[record[RECORD.instance]];
    const { open } = instance;
    const at = RECORD.fields;
    this.latestNs = Math.max(record[RECORD.timeNs], this.latestNs);
    switch (record[RECORD.kind]) {
      case LOGGED.begin:
        // After a restart the open frame is the one that its process died in. Otherwise some of it was dropped.
        if (record[at] === 1) this.endFrame(instance);
        instance.open = {
          count: record[at],
          iteration: record[at + 1],
          releaseNs: record[at + 2],
          takes: [],
          clockReadingsNs: [],
          finished: false,
          passes: 0,
          sent: instance.outputs.map(() => 0),
        };
        break;
      case LOGGED.take:
        open?.takes.push({
          input: record[at],
          sequence: record[at + 1],
          isFresh: record[at + 2] !== 0,
          ageNs: record[at + 3],
          misses: record[at + 4],
        });
        break;
      case LOGGED.clock:
        open?.clockReadingsNs.push(record[at]);
        break;
      case LOGGED.send:
        if (open) open.sent[record[at]] = record[at + 1];
        if (record[at + 2] !== 0) this.takeValue(fifo, instance.outputs[record[at]], record[at + 1]);
        break;
      case LOGGED.abandon:
        if (open) open.passes = record[at];
        this.endFrame(instance);
        break;
      case LOGGED.stall: {
        const [callback, frame, passes] = record.subarray(at);
        this.writer.addFault(instance.name, { kind: 'stall', frame, passes, callback }, this.time);
        break;
      }
      case LOGGED.parameter: {
        const { key, kind } = instance.parameters[record[at]];
        const value = decodeCell(kind, Buffer.concat(fifo.prepareOut() ?? []).subarray(RECORD_BYTES));
        this.writer.addParameter(instance.name, { frame: record[at + 1], name: key, value }, this.time);
        break;
      }
      case LOGGED.dayOrigin:
        if (open)
          this.writer.addParameter(
            instance.name,
            { frame: open.count, name: DAY_ORIGIN, value: record[at] },
            this.time,
          );
        break;
      case LOGGED.loss: {
        const kind = record[at] === 1 ? 'threw' : 'killed';
        if (open) this.writer.addFault(instance.name, { kind, frame: open.count, passes: 0, callback: 0 }, this.time);
        this.endFrame(instance);
        break;
      }
      default:
        if (open) open.finished = true;
        this.endFrame(instance);
    }
  }

  private takeValue(fifo: RecordFifo, { id, scratch }: LoggedOutput, sequence: number): void {
    if (!scratch) return;
    const target = memoryOf(scratch.data);
    let at = -RECORD_BYTES;
    for (const span of fifo.prepareOut() ?? []) {
      target.set(span.subarray(Math.max(0, -at)), Math.max(0, at));
      at += span.length;
    }
    this.writer.addValue(id, sequence, scratch.codec.encode(scratch.data), this.time);
  }

  private endFrame(instance: LoggedInstance): void {
    if (instance.open) this.writer.addFrame(instance.name, instance.open, this.time);
    instance.open = undefined;
  }
}
