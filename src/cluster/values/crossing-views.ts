import type { Data, DataType } from '../../data/data-type.js';
import { Instant } from '../../os/clock.js';
import type { FrameInfo } from '../../ports/ends.js';
import { INSTANT_WORDS, type SharedInput, type SharedOutput } from '../../ports/shared-ports.js';
import type { Crossing } from '../../schedule/model.js';

/** Ports handle values without looking into them, so here a value is its bytes. */
export function viewsOf({ slots, dataAt, slotBytes, valueBytes, timesAt }: Crossing, memory: ArrayBuffer) {
  const bytes = Array.from({ length: slots }, (_, i) => new Uint8Array(memory, dataAt + i * slotBytes, valueBytes));
  const start = new Instant();
  return {
    words: new Int32Array(memory, 0, dataAt / 4),
    values: [new Uint8Array(), ...bytes] as unknown as Data<DataType>[],
    times: new Int32Array(memory, timesAt, INSTANT_WORDS * (slots + 1)),
    info: { epochIterations: 0, plannedStart: () => start } as FrameInfo,
  };
}

export function bytesOf({ data }: SharedInput | SharedOutput): Uint8Array {
  return data as unknown as Uint8Array;
}
