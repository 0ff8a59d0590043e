// Ports that are connected to nothing.
import type { Data, DataType } from './data-type.js';
import type { InputEnd } from './instance.js';
import { Layout } from './layout.js';
import type { PortDeclaration } from './node.js';

export function blank({ type }: PortDeclaration): Data<DataType> {
  const layout = Layout.of(type);
  return layout.valueAt(new ArrayBuffer(layout.slotBytes), 0) as Data<DataType>;
}

export function loneInput(port: PortDeclaration): InputEnd {
  const input: InputEnd = {
    data: blank(port),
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

  constructor(readonly data: Data<DataType>) {}

  skip(): void {
    this.skips = true;
  }

  begin(): void {
    this.skips = false;
  }

  send(): void {
    this.wasSent = !this.skips;
  }
}
