// The fences of a frame's state, by themselves and as bare numbers. A hand-off between SoCs waits for this message, and
// JSON and its checks would add to that. They are doubles: a zero, which no JSON begins with, the two
// sessions, the hyperepoch, the frame's ID, how many entries `after` has, those, and the fences.
import type { FrameState } from '../messages.js';

const HEAD = 6;

export type Signals = Pick<FrameState, 'hyperepoch' | 'id' | 'fences' | 'after'>;

export function areSignals(data: Uint8Array): boolean {
  return data[0] === 0;
}

export function encodeSignals(from: number, to: number, { hyperepoch, id, fences, after }: Signals): Uint8Array {
  const bytes = Buffer.allocUnsafe(8 * (HEAD + 2 * after.length + 3 * fences.length));
  let at = 0;
  for (const numbers of [[0, from, to, hyperepoch, id, after.length], ...after, ...fences])
    for (const number of numbers) at = bytes.writeDoubleLE(number, at);
  return bytes;
}

/** Undefined if it is bad. */
export function decodeSignals(data: Uint8Array): (Signals & { from: number; to: number }) | undefined {
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  const count = data.length / 8;
  const read = (at: number): number => view.getFloat64(8 * at, true);
  if (!Number.isInteger(count) || count < HEAD) return undefined;
  for (let at = 0; at < count; at++) if (!Number.isSafeInteger(read(at))) return undefined;
  const fencesAt = HEAD + 2 * read(HEAD - 1);
  if (fencesAt < HEAD || fencesAt > count || (count - fencesAt) % 3 !== 0) return undefined;
  const [after, fences]: [Signals['after'], Signals['fences']] = [[], []];
  for (let at = HEAD; at < fencesAt; at += 2) after.push([read(at), read(at + 1)]);
  for (let at = fencesAt; at < count; at += 3) fences.push([read(at), read(at + 1), read(at + 2)]);
  return { from: read(1), to: read(2), hyperepoch: read(3), id: read(4), after, fences };
}
