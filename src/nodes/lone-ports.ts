// Ports that are connected to nothing.
import { type Data, type DataType, Layout } from './data-type.js';
import type { InputEnd } from './instance.js';
import type { PortDeclaration } from './node.js';

export function blank({ type }: PortDeclaration): Data<DataType> {
  const layout = Layout.of(type);
  return layout.valueAt(new ArrayBuffer(layout.bytes), 0) as Data<DataType>;
}

export function loneInput(port: PortDeclaration): InputEnd {
  return { data: blank(port), hasData: false, isFresh: false, next: () => false, take() {} };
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
