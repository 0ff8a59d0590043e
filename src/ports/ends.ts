// The two ends of a connection: as a node sees them, and as whatever runs that node does.
import type { Data, DataType } from '../data/data-type.js';
import type { Instant } from '../os/clock.js';
import type { PassInfo } from '../protocol/api.js';

export interface Input<T extends DataType = DataType> {
  /** In place, and good until the node's frame ends. All zero without `hasData`. */
  readonly data: Readonly<Data<T>>;
  readonly hasData: boolean;
  /** This node has not been given it before. */
  readonly isFresh: boolean;
  /**
   * How long before this frame's planned start the value's own frame was planned. It is negative for a frame that was
   * planned later and ended sooner, and infinite without `hasData`.
   */
  ageNs(): number;
  /** Moves on to the next value of a queue from another epoch, if one is waiting. */
  next(): boolean;
}

export interface Output<T extends DataType = DataType> {
  /** In place. It holds an older value, so write every field. It is sent when the node's frame ends. */
  readonly data: Data<T>;
  /** Sends nothing in this frame. */
  skip(): void;
}

export interface FrameInfo extends PassInfo {
  plannedStart(): Instant;
  /** The time of day at which `releaseNs()` was 0, in whole microseconds. */
  dayOriginUs(): number;
}

export function timeOfDayNs(info: FrameInfo): bigint {
  return BigInt(info.dayOriginUs()) * 1000n + BigInt(Math.round(info.releaseNs()));
}

export interface InputEnd extends Input {
  /** The number that its output gave the value, or 0 without one. */
  readonly sequence: number;
  take(info: FrameInfo): void;
}

export interface OutputEnd extends Output {
  /** The number of the value that `send` would send, from 1; or 0 if this frame skips it. */
  readonly nextSequence: number;
  begin(info: FrameInfo): void;
  send(frame: number): void;
}

/** Makes the ends of one instance's ports. */
export interface Ends<I extends InputEnd, O extends OutputEnd> {
  input(name: string, port: { type: DataType }): I;
  output(name: string, port: { type: DataType }): O;
}
