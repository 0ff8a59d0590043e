// Ports that are connected to nothing.
import type { Data, DataType } from '../data/data-type.js';
import { Layout } from '../data/layout.js';
import type { InputEnd } from './ends.js';

export function blank({ type }: { type: DataType }): Data<DataType> {
  const layout = Layout.of(type);
  return layout.valueAt(new ArrayBuffer(layout.slotBytes), 0) as Data<DataType>;
}

export function loneInput(port: { type: DataType }): InputEnd {
  const input: InputEnd = {
    data: blank(port),
    sequence: 0,
    hasData: false,
    isFresh: false,
    ageNs: () => (input.hasData ? 0 : Number.POSITIVE_INFINITY),
    next: () => false,
    take() {},
  };
  return input;
}

export class LoneOutput {
  wasSent = false;
  private skips = false;
  private sent = 0;

  constructor(readonly data: Data<DataType>) {}

  get nextSequence(): number {
    return this.skips ? 0 : (this.sent + 1) | 0;
  }

  skip(): void {
    this.skips = true;
  }

  begin(): void {
    this.skips = false;
  }

  send(): void {
    this.wasSent = !this.skips;
    if (this.wasSent) this.sent = this.nextSequence;
  }
}
