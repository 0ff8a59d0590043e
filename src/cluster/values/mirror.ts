// The receiving end of a crossing. It repeats the values of an output, in order, into the same place on this SoC.
import type { FrameInfo } from '../../ports/ends.js';
import { SharedOutput } from '../../ports/shared-ports.js';
import type { Crossing } from '../../schedule/model.js';
import type { Cursor, ValuePart } from '../messages.js';
import type { Timeline } from '../timeline.js';
import { bytesOf, viewsOf } from './crossing-views.js';

export class Mirror {
  /** Of the last value that is whole. */
  number = 0;
  private count = 0;
  private partial?: { number: number; bytes: number };
  private readonly output: SharedOutput;
  private readonly info: FrameInfo;

  constructor(
    readonly index: number,
    readonly crossing: Crossing,
    memory: ArrayBuffer,
    private readonly timeline: Timeline,
  ) {
    const { words, values, times, info } = viewsOf(crossing, memory);
    this.output = new SharedOutput(words, crossing, values, times);
    this.info = info;
  }

  /** What it lacks, if the other end has sent all that comes before `sent`. */
  lacks([, number, offset]: Cursor): Cursor[] {
    const [wanted, from] = [this.partial?.number ?? this.number + 1, this.partial?.bytes ?? 0];
    return wanted < number || (wanted === number && from < offset) ? [[this.index, wanted, from]] : [];
  }

  /** `startNs` is by this SoC's clock. False if the part is bad. One that comes after a gap is passed over. */
  receive({ number, count, follows, frame, offset }: ValuePart, startNs: number, bytes: Uint8Array): boolean {
    const { output, crossing } = this;
    if (offset + bytes.length > crossing.valueBytes) return false;
    if (number <= this.number) return true;
    if (count <= this.count) return false;
    if (offset === 0 && follows <= this.number && number > (this.partial?.number ?? 0)) {
      this.info.plannedStart().set(this.timeline.instantAt(startNs));
      output.begin(this.info);
      this.partial = { number, bytes: 0 };
    }
    if (this.partial?.number !== number || this.partial.bytes < offset) return true;
    bytesOf(output).set(bytes, offset);
    this.partial.bytes = Math.max(offset + bytes.length, this.partial.bytes);
    if (this.partial.bytes < crossing.valueBytes) return true;
    output.sendAfterGap(frame, count - this.count - 1);
    [this.number, this.count, this.partial] = [number, count, undefined];
    return true;
  }

  /** Its producer's master was started again, and counts anew. */
  restart(): void {
    this.number = this.count = 0;
    this.partial = undefined;
  }
}
