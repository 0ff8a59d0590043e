// The trace file: a signature, a version, then checksummed chunks. docs/reference/trace.md describes it.
import { crc32 } from 'node:zlib';
import { z } from 'zod';
import { catalogShape } from './catalog.js';
import { placementShape } from './placement.js';

export const TRACE_FORMAT = 1;
/** @internal */
export const SIGNATURE = Buffer.from('STMTRACE');
export const PREAMBLE_BYTES = SIGNATURE.length + 4;

/** @internal */
export const CHUNK_MARK = Buffer.from('CHNK');
/** Byte offsets in a chunk. The checksum covers all that follows it. */
export const CHUNK = { mark: 0, checksum: 4, type: 8, length: 12, payload: 16 };
export const CHUNK_TYPE = { header: 1, events: 2, end: 3 };

const count = z.int().nonnegative();

export const headerShape = z.object({
  /** CLOCK_MONOTONIC when the master started. */
  origin: z.object({ sec: z.int(), nsec: z.int() }),
  /** The clock for printed times, and its reading at the origin. */
  clock: z.object({ name: z.string(), originNs: z.string().regex(/^\d+$/) }),
  overrunPolicy: z.string(),
  schedules: z.array(z.object({ id: count, name: z.string(), text: z.string() })),
  catalog: catalogShape,
  placement: placementShape.optional(),
  /** Where other SoCs have masters of their own. By its `session` their traces tell this master from a later one. */
  soc: z.object({ name: z.string(), session: count }).optional(),
});

export const KEEP_AWAKE_METHODS = ['qos', 'spin', 'off'] as const;
export type KeepAwakeMethod = (typeof KEEP_AWAKE_METHODS)[number];

export const endShape = z.object({
  outcome: z.enum(['completed', 'stopped', 'failed']),
  error: z.object({ code: z.string(), message: z.string() }).optional(),
  droppedEvents: count,
  /** How many events the file holds, by which a missing chunk shows. */
  events: count.optional(),
  /** How cores were kept awake, and the time that a hypervisor took from all of them, while schedules ran. */
  keepAwake: z.enum(KEEP_AWAKE_METHODS).optional(),
  stolenNs: count.optional(),
  /** Real-time priority was refused, so no hyperepoch could count on preempting another. */
  lackedPriority: z.boolean().optional(),
  /** What each connection of an application lost: from a full queue, unread in a mailbox, or for its age. */
  connections: z
    .array(z.object({ name: z.string(), dropped: count, overwritten: count, stale: count.optional() }))
    .optional(),
  /** For each hyperepoch. These are counted apart from the events, so they hold when events were dropped. */
  totals: z.array(z.object({ frames: count, overruns: count, skipped: count })),
});

export type TraceHeader = z.output<typeof headerShape>;
export type TraceEnd = z.output<typeof endShape>;
export type Totals = TraceEnd['totals'][number];

/** @internal In `room`, if that is given and large enough. */
export function encodeChunk(type: number, payload: Uint8Array, room?: Buffer): Buffer {
  const length = CHUNK.payload + payload.length;
  const chunk = room && room.length >= length ? room.subarray(0, length) : Buffer.allocUnsafe(length);
  CHUNK_MARK.copy(chunk);
  chunk.writeUInt32LE(type, CHUNK.type);
  chunk.writeUInt32LE(payload.length, CHUNK.length);
  chunk.set(payload, CHUNK.payload);
  chunk.writeUInt32LE(crc32(chunk.subarray(CHUNK.type)), CHUNK.checksum);
  return chunk;
}

/** @internal */
export function encodeStart(header: TraceHeader): Buffer {
  const preamble = Buffer.alloc(PREAMBLE_BYTES);
  SIGNATURE.copy(preamble);
  preamble.writeUInt32LE(TRACE_FORMAT, SIGNATURE.length);
  return Buffer.concat([preamble, encodeChunk(CHUNK_TYPE.header, Buffer.from(JSON.stringify(header)))]);
}

/** A time of the trace on its clock for printed times, as seconds with nine decimals. */
export function printedTime(originNs: bigint, ns: number): string {
  const digits = String(originNs + BigInt(Math.round(ns))).padStart(10, '0');
  return `${digits.slice(0, -9)}.${digits.slice(-9)}`;
}
