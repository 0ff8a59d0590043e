// An input in a replay is given the values that the recording says it took, whenever those were made.
import { copyData } from '../../data/copy-data.js';
import type { Data, DataType } from '../../data/data-type.js';
import type { InputEnd } from '../../ports/ends.js';
import { blank } from '../../ports/lone-ports.js';
import type { Take } from '../format.js';
import type { ReplayedOutput, Taker } from './replayed-output.js';
import type { SequenceSet } from './sequence-set.js';

export class ReplayedInput implements InputEnd, Taker {
  data: Data<DataType>;
  hasData = false;
  isFresh = false;
  sequence = 0;
  #lastTaken = 0;
  #takes: { take: Take; value: object | undefined }[] = [];
  #position = 0;
  #misses = 0;
  readonly #zero: Data<DataType>;
  /** One for each value of a frame, since a node may hold on to several. */
  readonly #rooms: Data<DataType>[] = [];

  /** @param taken All the values that it takes in the recording. */
  constructor(
    readonly from: ReplayedOutput,
    private readonly taken: SequenceSet,
  ) {
    this.data = this.#zero = blank(from);
    from.takers.push(this);
  }

  /** `value` is a decoded one. */
  prepare(takes: { take: Take; value: object | undefined }[]): void {
    this.#takes = takes;
    for (const { take } of takes) {
      const before = this.#lastTaken;
      this.#lastTaken = take.sequence || before;
      this.from.release(before);
    }
  }

  /** No input goes back to a value before the last one that it took. */
  needs(sequence: number): boolean {
    return this.taken.has(sequence) && (this.#lastTaken === 0 || ((sequence - this.#lastTaken) | 0) >= 0);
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
