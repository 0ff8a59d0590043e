// The ports of a replay. An input is given the values that the recording says it took, whenever those were made.
import { copyData } from '../nodes/copy-data.js';
import type { Data, DataType } from '../nodes/data-type.js';
import type { InputEnd } from '../nodes/instance.js';
import { blank } from '../nodes/lone-ports.js';
import { ValueCodec } from './codec.js';
import type { Take } from './format.js';

/** The values of one output that an input may still take, as CDR and by their recorded sequence. */
export class SentValues {
  readonly codec: ValueCodec;
  readonly takers: ReplayedInput[] = [];
  /** Null where the node has now sent nothing. */
  private readonly values = new Map<number, Uint8Array | null>();

  constructor(
    readonly id: string,
    readonly type: DataType,
  ) {
    this.codec = new ValueCodec(type);
  }

  add(sequence: number, value: Uint8Array | null): void {
    if (this.takers.length > 0) this.values.set(sequence, value);
  }

  /** Undefined for a gap. */
  get(sequence: number): Uint8Array | null | undefined {
    return this.values.get(sequence);
  }

  /** No input goes back to a value before the last one that it took. */
  forgetTaken(): void {
    for (const sequence of this.values.keys()) {
      if (!this.takers.every(({ lastTaken }) => lastTaken !== 0 && ((lastTaken - sequence) | 0) > 0)) return;
      this.values.delete(sequence);
    }
  }
}

export class ReplayedInput implements InputEnd {
  data: Data<DataType>;
  hasData = false;
  isFresh = false;
  sequence = 0;
  lastTaken = 0;
  #takes: { take: Take; value: object | undefined }[] = [];
  #position = 0;
  #misses = 0;
  readonly #zero: Data<DataType>;
  /** One for each value of a frame, since a node may hold on to several. */
  readonly #rooms: Data<DataType>[] = [];

  constructor(readonly from: SentValues) {
    this.data = this.#zero = blank(from);
    from.takers.push(this);
  }

  /** `value` is a decoded one. */
  prepare(takes: { take: Take; value: object | undefined }[]): void {
    this.#takes = takes;
    this.lastTaken = takes.at(-1)?.take.sequence || this.lastTaken;
  }

  take(): void {
    this.#give(0);
  }

  next(): boolean {
    const following = this.#takes[this.#position + 1];
    if (!following || this.#misses++ < following.take.misses) return false;
    this.#give(this.#position + 1);
    return this.hasData || this.next();
  }

  ageNs(): number {
    return this.hasData ? this.#takes[this.#position].take.ageNs : Number.POSITIVE_INFINITY;
  }

  #give(position: number): void {
    const { take, value } = this.#takes[position] ?? {};
    this.#position = position;
    this.#misses = 0;
    this.hasData = value !== undefined;
    this.isFresh = this.hasData && take.isFresh;
    this.sequence = this.hasData ? take.sequence : 0;
    if (value) this.#rooms[position] ??= blank(this.from);
    this.data = value ? this.#rooms[position] : this.#zero;
    if (value) copyData<object>(this.data, value);
  }
}
