import { inspect } from 'node:util';

export interface Difference {
  /** Such as `points[3].x`. */
  field: string;
  recorded: string;
  replayed: string;
}

const show = (value: unknown): string =>
  typeof value === 'bigint' ? String(value) : inspect(value, { breakLength: Number.POSITIVE_INFINITY });

/** The first field in which two decoded values of one type differ. 0 and -0 do, and one NaN is like another. */
export function firstDifference(recorded: unknown, replayed: unknown, field = ''): Difference | undefined {
  if (typeof recorded !== 'object')
    return Object.is(recorded, replayed) ? undefined : { field, recorded: show(recorded), replayed: show(replayed) };
  const [a, b] = [recorded, replayed] as (Record<string, unknown> & ArrayLike<unknown>)[];
  if (!Array.isArray(a) && !ArrayBuffer.isView(a)) {
    for (const key of Object.keys(a)) {
      const found = firstDifference(a[key], b[key], field ? `${field}.${key}` : key);
      if (found) return found;
    }
    return undefined;
  }
  if (a.length !== b.length) return firstDifference(a.length, b.length, `${field}.length`);
  for (let i = 0; i < a.length; i++) {
    const found = Object.is(a[i], b[i]) ? undefined : firstDifference(a[i], b[i], `${field}[${i}]`);
    if (found) return found;
  }
  return undefined;
}
