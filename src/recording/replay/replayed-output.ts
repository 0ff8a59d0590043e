// One output in a replay: the values that inputs have yet to take, and what the recording has of it.
import { copyData } from '../../data/copy-data.js';
import { type DataType, signatureOf } from '../../data/data-type.js';
import { blank } from '../../ports/lone-ports.js';
import { ValueCodec } from '../codec.js';
import { type Difference, firstDifference } from './difference.js';
import { commonType, parseSignature, project } from './recorded-type.js';

export interface Taker {
  /** Whether one of its frames takes that value, unless it has gone past it. */
  needs(sequence: number): boolean;
}

export class ReplayedOutput {
  readonly codec: ValueCodec;
  readonly takers: Taker[] = [];
  /** The recording's values have all the fields that the port has now. */
  readonly isWhole: boolean;
  /** The recording's values can be decoded. */
  readonly isKnown: boolean;
  /** As CDR, by their recorded sequence. Null where the node has now sent nothing. */
  private readonly values = new Map<number, Uint8Array | null>();
  /** Where the data type is not the recorded one. */
  private readonly changed?: { codec: ValueCodec; common: DataType; scratch: object };

  /** @param signature Of the recorded data type. */
  constructor(
    readonly id: string,
    readonly type: DataType,
    signature: string | undefined,
  ) {
    const isSame = signature === signatureOf(type);
    const [recorded, lacking] = [isSame ? undefined : parseSignature(signature ?? ''), [] as string[]];
    this.codec = new ValueCodec(type);
    if (recorded)
      this.changed = {
        codec: new ValueCodec(recorded),
        common: commonType(recorded, type, lacking),
        scratch: blank(this),
      };
    this.isKnown = isSame || recorded !== undefined;
    this.isWhole = this.isKnown && lacking.length === 0;
  }

  isNeeded(sequence: number): boolean {
    return this.takers.some((taker) => taker.needs(sequence));
  }

  add(sequence: number, value: Uint8Array | null): void {
    if (this.isNeeded(sequence)) this.values.set(sequence, value);
  }

  /** Undefined for a gap. */
  get(sequence: number): Uint8Array | null | undefined {
    return this.values.get(sequence);
  }

  /** Call it when an input has gone on to a later value. */
  release(sequence: number): void {
    if (!this.isNeeded(sequence)) this.values.delete(sequence);
  }

  /** A recorded value, in the data type that the port has now. */
  convert(recorded: Uint8Array): Uint8Array {
    const { changed } = this;
    if (!changed) return recorded;
    copyData(changed.scratch, project(changed.codec.decode(recorded), changed.common));
    return this.codec.encode(changed.scratch).slice();
  }

  /** In the fields that both have. */
  compare(recorded: Uint8Array, value: Uint8Array): Difference | undefined {
    const { codec, changed } = this;
    if (changed) return firstDifference(project(changed.codec.decode(recorded), changed.common), codec.decode(value));
    return Buffer.compare(recorded, value) === 0
      ? undefined
      : firstDifference(codec.decode(recorded), codec.decode(value));
  }
}
