// The kinds of value that a node's parameter can have.

export interface JsonKinds {
  number: number;
  integer: number;
  boolean: boolean;
  string: string;
  'number[]': number[];
  'string[]': string[];
}

const CHECKS: Record<keyof JsonKinds, (value: unknown) => boolean> = {
  number: Number.isFinite,
  integer: Number.isSafeInteger,
  boolean: (value) => typeof value === 'boolean',
  string: (value) => typeof value === 'string',
  'number[]': (value) => Array.isArray(value) && value.every(CHECKS.number),
  'string[]': (value) => Array.isArray(value) && value.every(CHECKS.string),
};

/** A live list and a live string have room of a fixed size. */
export const MOST_LIVE = { items: 256, textBytes: 255 };

export interface ValueRules {
  kind: keyof JsonKinds;
  live?: boolean;
  min?: number;
  max?: number;
}

export function isOfKind(kind: keyof JsonKinds, value: unknown): boolean {
  return CHECKS[kind]?.(value) === true;
}

/** Why a parameter cannot have that value, as the end of a sentence about the parameter. */
export function refusalOf({ kind, live, min, max }: ValueRules, value: unknown): string | undefined {
  if (!isOfKind(kind, value)) return `must be of kind ${kind}, not ${JSON.stringify(value)}`;
  const outside = [value]
    .flat()
    .find((item) => typeof item === 'number' && (item < (min ?? item) || item > (max ?? item)));
  if (outside !== undefined)
    return `must be ${max === undefined ? `at least ${min}` : min === undefined ? `at most ${max}` : `from ${min} to ${max}`}, not ${outside}`;
  if (live && Array.isArray(value) && value.length > MOST_LIVE.items)
    return `is live, and so holds up to ${MOST_LIVE.items} numbers, not ${value.length}`;
  if (live && typeof value === 'string' && (Buffer.byteLength(value) > MOST_LIVE.textBytes || value.includes('\0')))
    return `is live, and so holds up to ${MOST_LIVE.textBytes} bytes of UTF-8, with no zero character`;
  return undefined;
}

/** Those that can be set during a run. */
export const LIVE_KINDS = ['number', 'integer', 'boolean', 'string', 'number[]'] as const;
