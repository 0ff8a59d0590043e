// The layout of shared memory. Offsets are in 32-bit words, and an instant is two: seconds, then nanoseconds.
import { HEADER_BYTES } from '../fifo/storage.js';
import { RING_BYTES } from '../nvs/layout.js';

/** The board is shared by the master and all clients. Each of its blocks begins on a cache line. */
export const LINE_WORDS = 16;

/**
 * The board's first block. The doorbells follow it, a block each.
 * A client asks for the end by writing one more than the number of one of its doorbells to `stopRequested`.
 */
export const BOARD = { stopRequested: 0, doorbells: LINE_WORDS };
export const PACER_BELL = 0;
/** A doorbell's word. Its owner is `asleep` in the futex, and `parked` in an event loop, which no futex can wake. */
export const BELL = { awake: 0, rung: 1, asleep: 2, parked: 3 };

/**
 * One for each hyperepoch. `gate` is the open frame's token, shifted, and its flags. `lastToken` is that of the last
 * frame that is queued in every part, and the master is woken when no more than `lowWater` are queued.
 * `firstRelease` is the instant at which the schedule started.
 */
export const FRAME = { gate: 0, unfinishedParts: 1, parts: 2, lastToken: 3, lowWater: 4, firstRelease: 5 };
/** `held` leaves it to the master to open the next frame. */
export const GATE = { entered: 1, calledOff: 2, held: 4 };
export const TOKEN_SHIFT = 3;
export const TOKEN_MASK = 0x0fffffff;

/** Each frame of a hyperepoch has its own token, which is never 0. */
export function nextToken(token: number): number {
  return (token % TOKEN_MASK) + 1;
}

/** The master reads what a frame has left up to this many frames later. A frame's entry is its token modulo this. */
export const HISTORY_FRAMES = 64;

/**
 * A fence's value is the token of the last frame that signalled it; a stream's is the ticket whose turn it is.
 * Each instruction that waits on it has a site, where it leaves its doorbell's number plus one.
 */
export const FENCE = { value: 0, time: 1, cause: 3, nextTicket: 4, sites: 5 };
/** A fence that the master waits for keeps `value`, `time` and `cause` in a history, in entries of this size. */
export const HISTORY_ENTRY_WORDS = 4;

/**
 * One for each lane. `slot` is the running slot plus one, or the negative of that once it has returned.
 * `doneToken` is used in the first lane of each domain, and speaks for the domain.
 * `since` is the tick in which the running slot began, or 0.
 */
export const STATUS = { slot: 0, doneToken: 1, since: 2 };

/** What SWITCH_DOMAIN carries in its spare bytes. All zero means now, as in plain NVS. */
export const ANNOUNCEMENT = { release: 6, frameLow: 8, frameHigh: 9, token: 10, startNumber: 11, order: 12 };
/** `first` replaces all that is queued; `next` comes a period after the last one; `cancel` only empties the queue. */
export const ORDER = { first: 0, next: 1, cancel: 2 };
/** What the answer to an announcement carries in its spare bytes. Its tag is the frame's token. */
export const ANSWER = { domain: 8, end: 9, firstRun: 11 };

/** A channel is shared by the master and one thread of one client. These offsets are in bytes. */
export const CHANNEL = {
  requests: 0,
  responses: RING_BYTES,
  droppedEvents: 2 * RING_BYTES,
  /** A robust mutex, which the thread holds while it lives. */
  life: 2 * RING_BYTES + 16,
  trace: 2 * RING_BYTES + 64,
};

export function channelBytes(traceBytes: number): number {
  return CHANNEL.trace + HEADER_BYTES + traceBytes;
}
