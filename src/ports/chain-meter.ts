// Frame path: measures one step of a chain. Each value on the chain's way has a mark behind it, which says when the frame
// was released that made the first one. Nothing here allocates in a frame.
import { Instant } from '../os/clock.js';
import { type EventBuilder, KIND, NONE } from '../trace/events.js';
import type { FrameInfo } from './ends.js';
import type { SharedInput, SharedOutput } from './shared-ports.js';

/** Word offsets. `age` is from the origin to the planned start of the value's frame, so it holds on another SoC's clock. */
export const MARK = { age: 0, frame: 2, state: 3, words: 4 };
export const MARK_BYTES = 4 * MARK.words;
/** A frame that finds its queue empty passes on what it `held`, as if it had skipped its output. */
export const MARK_STATE = { none: 0, held: 1, new: 2 };

/** A port, and where its slots have the mark: the first slot's is at the start of `words`. */
export interface MarkedPort<End> {
  end: End;
  words: Int32Array;
  slotWords: number;
}

export interface ChainTrace {
  readonly events: (EventBuilder & { send(): void }) | undefined;
  now(): Instant;
}

export class ChainMeter {
  private state = MARK_STATE.none;
  private readonly origin = new Instant();
  /** The frame that last acted on a value, and that of the step before which made it. */
  private actedIn = 0;
  private madeIn = NONE;
  private frame = 0;
  private readonly start = new Instant();
  private readonly scratch = new Instant();
  private readonly end = new Instant();
  private readonly holds: boolean;

  constructor(
    private readonly index: number,
    private readonly inputs: readonly MarkedPort<SharedInput>[],
    private readonly outputs: readonly MarkedPort<SharedOutput>[],
    private readonly trace: ChainTrace,
  ) {
    this.holds = inputs.some(({ end }) => !end.repeats);
    for (const input of inputs) {
      const next = input.end.next.bind(input.end);
      input.end.next = () => next() && this.see(input);
    }
  }

  /** For a warm-up, on private memory: gives the inputs' slots marks of each kind. */
  markInputs(): void {
    for (const { words, slotWords } of this.inputs)
      for (let at = 0; at < words.length; at += slotWords)
        words[at + MARK.state] = at === 0 ? MARK_STATE.held : MARK_STATE.new;
  }

  afterTaking(info: FrameInfo): void {
    this.frame = info.epochIterations;
    this.start.set(info.plannedStart());
    this.state = this.holds && this.state !== MARK_STATE.none ? MARK_STATE.held : MARK_STATE.none;
    if (this.inputs.length === 0) this.actOn(this.start, NONE);
    for (let i = 0; i < this.inputs.length; i++) this.see(this.inputs[i]);
  }

  beforeSending(): void {
    const { start, origin } = this;
    for (let i = 0; i < this.outputs.length; i++) {
      const { end, words, slotWords } = this.outputs[i];
      // What stands in for a node in a simulation may lack the port.
      if (end.slot === 0) continue;
      const at = (end.slot - 1) * slotWords;
      words[at + MARK.age] = start.sec - origin.sec;
      words[at + MARK.age + 1] = start.nsec - origin.nsec;
      words[at + MARK.frame] = this.actedIn;
      words[at + MARK.state] = this.state;
    }
    if (this.state !== MARK_STATE.new) return;
    const end = this.end.set(this.trace.now()).keepLater(origin);
    this.trace.events?.begin(KIND.chain, this.index, this.frame, origin, end, this.madeIn).third(start).send();
  }

  private see({ end, words, slotWords }: MarkedPort<SharedInput>): true {
    const at = (end.slot - 1) * slotWords;
    const state = end.hasData ? words[at + MARK.state] : MARK_STATE.none;
    if (state !== MARK_STATE.new && !(state === MARK_STATE.held && end.repeats)) return true;
    const origin = this.scratch.set(end.start());
    origin.sec -= words[at + MARK.age];
    this.actOn(origin.add(-words[at + MARK.age + 1] | 0), words[at + MARK.frame]);
    return true;
  }

  /** Of several values in one frame, the oldest counts. */
  private actOn(origin: Instant, madeIn: number): void {
    if (this.state === MARK_STATE.new && !origin.isBefore(this.origin)) return;
    this.state = MARK_STATE.new;
    this.origin.set(origin);
    this.actedIn = this.frame;
    this.madeIn = madeIn;
  }
}
