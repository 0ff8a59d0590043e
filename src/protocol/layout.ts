// The layout of shared memory. Offsets are in 32-bit words, and an instant is two: seconds, then nanoseconds.
import { HEADER_BYTES } from '../fifo/storage.js';
import { RING_BYTES } from '../nvs/layout.js';

/** The board is shared by the master and all clients. Each of its blocks begins on a cache line. */
export const LINE_WORDS = 16;

/** The board's first block. The doorbells follow it, a block each. */
export const BOARD = { stopRequested: 0, doorbells: LINE_WORDS };
export const PACER_BELL = 0;

/** One for each hyperepoch. `gate` is the frame's token times four, plus its state. */
export const FRAME = { gate: 0, unfinishedParts: 1 };
export const GATE = { announced: 0, running: 1, calledOff: 2 };
export const TOKEN_MASK = 0x3fffffff;

/**
 * A fence's value is the token of the last frame that signalled it; a stream's is the ticket whose turn it is.
 * Each instruction that waits on it has a site, where it leaves its doorbell's number plus one.
 */
export const FENCE = { value: 0, time: 1, cause: 3, nextTicket: 4, sites: 5 };

/**
 * One for each lane. `slot` is the running slot plus one, or the negative of that once it has returned.
 * The rest is used in the first lane of each domain, and speaks for the domain.
 */
export const STATUS = { slot: 0, doneToken: 1, end: 2, firstRun: 4, expectsNext: 6 };

/** What SWITCH_DOMAIN carries in its spare bytes. All zero means now, as in plain NVS. */
export const ANNOUNCEMENT = { release: 6, frameLow: 8, frameHigh: 9, token: 10, startNumber: 11 };

/** A channel is shared by the master and one thread of one client. These offsets are in bytes. */
export const CHANNEL = {
  requests: 0,
  responses: RING_BYTES,
  droppedEvents: 2 * RING_BYTES,
  trace: 2 * RING_BYTES + 64,
};

export function channelBytes(traceBytes: number): number {
  return CHANNEL.trace + HEADER_BYTES + traceBytes;
}
