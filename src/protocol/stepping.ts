// What a simulation or a replay, the stepper, says to a program whose nodes it calls one pass at a time.
// They take turns on a socket. A message is eight doubles, and then `bytes` more.

/** The client that a program is to be. */
export const CLIENT_VARIABLE = 'STM_CLIENT';
/** The abstract socket of the stepper. With it, a program looks for no master. */
export const STEPPER_VARIABLE = 'STM_STEPPER';

export const STEP = { kind: 0, node: 1, value: 2, iterations: 3, releaseNs: 4, scheduleId: 5, bytes: 6, doubles: 8 };

/**
 * Waking a process takes longer than most passes, so each side first polls for `ns`. Where that was in vain, as when the
 * other needs its core, it leaves polling out for twice as many turns as the last time, up to `mostPause`.
 */
export const STEP_POLL = { ns: 100_000, mostPause: 512 };

/** From the stepper. `node` counts the nodes that this process has created, from 0. */
export const STEP_ORDER = {
  /** With the node in the flat form. A byte follows that carries the descriptor of its memory. */
  create: 1,
  /** `value` is the place of the pass, or of the stall. */
  pass: 2,
  stall: 3,
  stop: 4,
  /** To `next`, `clock` and `dayOrigin`, in `value`. */
  answer: 5,
  /** With the cell of the live parameter at `value`, among all of the node's. */
  parameter: 6,
};

/** From the program. Each order ends with `done` or `failed`. */
export const STEP_REPORT = {
  /** `value` is its protocol. */
  hello: 1,
  done: 2,
  /** With the message. */
  failed: 3,
  /** It asks for the next value of the input at `value`, or for a reading of the clock. */
  next: 4,
  clock: 5,
  /** It has a function for the pass at `value`, or for a stall after `value` nanoseconds. */
  hasPass: 6,
  hasStall: 7,
  exitScheduler: 8,
  /** A debugger may hold it for any time. */
  isDebugged: 9,
  /** It asks for the time of day at the schedule's start, in microseconds. */
  dayOrigin: 10,
};

/** A node's memory begins with these doubles for each input, and then each output. `dataAt` is in bytes. */
export const STAGED = { dataAt: 0, hasData: 1, isFresh: 2, ageNs: 3, skips: 4, doubles: 8 };
