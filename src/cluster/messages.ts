// What masters say to each other: a line of JSON, and for a value its bytes. NATS may lose any message, so each is a
// state that can be sent again. A time is in nanoseconds since its sender started, by the sender's clock.
import { z } from 'zod';
import { ERROR_CODES } from '../base/errors.js';
import { liveValueShape } from '../schedule/application/live-shapes.js';

/** Covers these messages. */
export const CLUSTER_PROTOCOL = 3;

export const MOST_TEXT = 4096;

const count = z.int().nonnegative();
const small = z.int32().nonnegative();
const time = z.number().min(-1e18).max(1e18);
const text = z.string().max(MOST_TEXT);
const failure = z.object({ code: z.enum(ERROR_CODES), message: text });

/** Which schedule is to run. The one with the highest number holds. */
const commandShape = z.object({
  number: small,
  schedule: small.optional(),
  /** The schedule that it rolls over from. */
  from: small.optional(),
  releaseNs: time,
  endsNs: z.number().optional(),
  frames: count.optional(),
});

const changeShape = z.discriminatedUnion('op', [
  z.object({ op: z.enum(['start', 'stop']), schedule: z.int() }),
  z.object({ op: z.literal('rollover'), from: z.int(), to: z.int() }),
]);

/** What a master's main thread has to say. */
const stateShape = z.object({
  frames: count.optional(),
  durationNs: z.number().optional(),
  overrunPolicy: text,
  hasManager: z.boolean(),
  isReady: z.boolean(),
  hasBegun: z.boolean(),
  command: commandShape.optional(),
  /** The number of the last command that has taken effect. */
  applied: small,
  request: z.object({ id: count, change: changeShape }).optional(),
  /** The coordinator's, to the last request of each session. */
  answers: z.array(z.object({ session: count, id: count, failure: failure.optional() })),
  /** The live parameters of its own SoC, and those that it has heard of. */
  parameters: z.array(z.object({ id: text, value: liveValueShape, serial: count, notBeforeNs: time.optional() })),
  /** Why the run is ending, and on which SoC that began. */
  end: z.object({ soc: text, reason: text, code: z.enum(ERROR_CODES).optional() }).optional(),
  isOver: z.boolean(),
});

const senderShape = z.object({ protocol: z.number(), soc: text, session: count, sentNs: time });

/** Every protocol keeps these keys in a heartbeat, so that masters which differ can tell which of them has to go. */
const identityShape = senderShape
  .extend({ type: z.literal('beat'), notice: z.object({ hasBegun: z.boolean(), isOver: z.boolean() }) })
  .transform(({ type, notice, ...sender }) => ({ ...sender, state: notice }));

const heartbeatShape = senderShape.extend({
  state: stateShape,
  /** A hash of them. */
  schedules: text,
  /** CLOCK_MONOTONIC when it started, and with `--trust-clock` that instant on the clock of `-k`. */
  origin: z.object({ sec: z.int32(), nsec: z.int32() }),
  trustedOriginNs: z
    .string()
    .regex(/^-?\d{1,30}$/)
    .optional(),
  /** The last heartbeat that it has heard from each session: that one's `sentNs`, and when it came. */
  echoes: z.array(z.tuple([count, time, time])),
});

const totalsShape = z.object({ frames: count, overruns: count, skipped: count });
/** For each crossing, the number of its last value. */
const sentShape = z.array(z.tuple([small, count]));

const frameShape = z.object({
  type: z.literal('frame'),
  hyperepoch: small,
  /** Names the frame among all that any leader has ordered. */
  id: count,
  order: z
    .object({
      frame: count,
      startNumber: small,
      predecessor: z.int32().min(-1),
      releaseNs: time,
      firstReleaseNs: time,
      totals: totalsShape,
    })
    .optional(),
  stopped: z.object({ startNumber: small, isComplete: z.boolean(), totals: totalsShape }).optional(),
  isAvailable: z.boolean(),
  isOff: z.boolean(),
  /** These and the fences' times are counted from the release. */
  done: z.object({ endNs: time, workEndNs: time, firstRunNs: time }).optional(),
  /** Those that are signalled: the index, the slot that did it, and the time. */
  fences: z.array(z.tuple([small, z.int32().min(-1), time])),
  /** The values that must be there before the fences of their outputs count. */
  after: sentShape,
});

const valueShape = z.object({
  type: z.literal('value'),
  crossing: small,
  /** Values are numbered as the gateway takes them. `count` includes those that it never took. */
  number: count,
  count,
  /** The value before this one that can still be sent, or 0. */
  follows: count,
  frame: z.int32(),
  startNs: time,
  /** Where this part's bytes belong. */
  offset: count,
  /** In the sender's window. */
  position: count,
  asksReceipt: z.boolean(),
});

/** A byte of a crossing's values: the crossing, the value's number, and the offset in it. */
const cursorShape = z.tuple([small, count, count]);

/** For each crossing, the first byte that has not been sent. */
const probeShape = z.object({
  type: z.literal('probe'),
  isBulk: z.boolean(),
  position: count,
  cursors: z.array(cursorShape),
});

/** The answer to a probe, or to a part that asks for one or comes after a gap. */
const receiptShape = z.object({
  type: z.literal('receipt'),
  isBulk: z.boolean(),
  position: count,
  wants: z.array(cursorShape),
});

/** Answered at once while some are `left`, which gives quicker and more even trips than heartbeats have. */
const pingShape = z.object({
  type: z.literal('ping'),
  left: z.int().min(0).max(100),
  sentNs: time,
  echo: z.tuple([time, time]).optional(),
});

const contentShape = z.discriminatedUnion('type', [
  frameShape,
  valueShape,
  pingShape,
  probeShape,
  receiptShape,
  z.object({ type: z.literal('warning'), message: text }),
]);

/** From one session to one other. */
const messageShape = z.object({ from: count, to: count, serial: count, content: contentShape });

export type Command = z.output<typeof commandShape>;
export type MasterState = z.output<typeof stateShape>;
export type Identity = z.output<typeof identityShape>;
export type Heartbeat = z.output<typeof heartbeatShape>;
export type FrameState = z.output<typeof frameShape>;
export type ValuePart = z.output<typeof valueShape>;
export type Cursor = z.output<typeof cursorShape>;
export type Probe = z.output<typeof probeShape>;
export type Receipt = z.output<typeof receiptShape>;
export type Ping = z.output<typeof pingShape>;
export type Sent = z.output<typeof sentShape>;
export type Content = z.output<typeof contentShape>;
export type Message = z.output<typeof messageShape>;

const LINE_FEED = 10;

export function encode(message: Message, bytes?: Uint8Array): Uint8Array {
  const line = Buffer.from(`${JSON.stringify(message)}\n`);
  return bytes ? Buffer.concat([line, bytes]) : line;
}

export function encodeHeartbeat(heartbeat: Heartbeat): Uint8Array {
  const { hasBegun, isOver } = heartbeat.state;
  return Buffer.from(`${JSON.stringify({ type: 'beat', notice: { hasBegun, isOver }, ...heartbeat })}\n`);
}

function split(data: Uint8Array): { json: unknown; bytes: Uint8Array } {
  const end = data.indexOf(LINE_FEED);
  try {
    const line = Buffer.from(data.buffer, data.byteOffset, end < 0 ? data.length : end);
    return { json: JSON.parse(line.toString()), bytes: data.subarray(end + 1) };
  } catch {
    return { json: undefined, bytes: data };
  }
}

/** Of another protocol's heartbeat, only who sent it. Undefined if it is bad. */
export function decodeHeartbeat(data: Uint8Array): Heartbeat | Identity | undefined {
  const { json } = split(data);
  const isOurs = (json as Partial<Identity> | null | undefined)?.protocol === CLUSTER_PROTOCOL;
  return (isOurs ? heartbeatShape : identityShape).safeParse(json).data;
}

export function decodeMessage(data: Uint8Array): { message: Message | undefined; bytes: Uint8Array } {
  const { json, bytes } = split(data);
  return { message: messageShape.safeParse(json).data, bytes };
}
