// Times put a recording's frames in order, but many have the same time, and a file need not keep those as they were written.
import type { FrameRecord, RecordedInstance } from '../format.js';

export interface RecordedFrame {
  instance: RecordedInstance;
  frame: FrameRecord;
}

export class FrameOrder {
  private readonly lastCounts = new Map<RecordedInstance, number>();

  constructor(private readonly instances: readonly RecordedInstance[]) {}

  /** Each comes after its instance's earlier frames, and after those that sent what it took. */
  arrange(simultaneous: RecordedFrame[]): RecordedFrame[] {
    const { instances, lastCounts } = this;
    // A count that has fallen is of an instance that was created again.
    const stepOf = ({ instance, frame }: RecordedFrame): number =>
      (frame.count - (lastCounts.get(instance) ?? 0) - 1) >>> 0;
    const left = simultaneous.sort(
      (a, b) => instances.indexOf(a.instance) - instances.indexOf(b.instance) || stepOf(a) - stepOf(b),
    );
    const isReady = (each: RecordedFrame, i: number): boolean =>
      left[i - 1]?.instance !== each.instance && !left.some((other) => other !== each && feeds(other, each));
    const arranged: RecordedFrame[] = [];
    while (left.length > 0) {
      const [next] = left.splice(Math.max(left.findIndex(isReady), 0), 1);
      lastCounts.set(next.instance, next.frame.count);
      arranged.push(next);
    }
    return arranged;
  }
}

function feeds(producer: RecordedFrame, { instance, frame }: RecordedFrame): boolean {
  const { name, outputs } = producer.instance;
  return frame.takes.some(
    ({ input, sequence }) =>
      sequence !== 0 &&
      producer.frame.sent.some(
        (sent, i) => sent === sequence && instance.inputs[input]?.from === `${name}.${outputs[i]}`,
      ),
  );
}
