const UNITS_NS = new Map([
  ['ns', 1],
  ['us', 1e3],
  ['µs', 1e3],
  ['μs', 1e3],
  ['ms', 1e6],
  ['s', 1e9],
  ['min', 60e9],
  ['h', 3600e9],
]);

/** Whole nanoseconds in text such as "33.3 ms", or undefined. Only zero needs no unit. */
export function parseDuration(text: string): number | undefined {
  const match = /^\+?((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(\p{L}*)$/u.exec(text.trim().toLowerCase());
  if (!match) return undefined;
  const value = Number(match[1]);
  const unit = match[2] === '' && value === 0 ? 1 : UNITS_NS.get(match[2]);
  const ns = Math.round(value * (unit ?? Number.NaN));
  return Number.isSafeInteger(ns) ? ns : undefined;
}

/** Whole nanoseconds between two cycles at a rate such as "30 Hz", or undefined. Rounded down, so that multiples fit. */
export function parseRate(text: string): number | undefined {
  const [, number, kilo] = /^\+?(\d+\.?\d*|\.\d+)\s*(k?)hz$/i.exec(text.trim()) ?? [];
  const ns = Math.floor((kilo ? 1e6 : 1e9) / Number(number) + 1e-6);
  return Number.isSafeInteger(ns) ? ns : undefined;
}

export function formatRate(hertz: number): string {
  return `${Number(hertz.toPrecision(4))} Hz`;
}

/** A time in the unit that suits it, to `digits` significant digits. */
export function formatNs(ns: number, digits = 3): string {
  const rounded = Number(ns.toPrecision(digits));
  const size = Math.abs(rounded);
  const [scale, unit] = size >= 1e9 ? [1e9, 's'] : size >= 1e6 ? [1e6, 'ms'] : size >= 1e3 ? [1e3, 'us'] : [1, 'ns'];
  return `${Number((rounded / scale).toPrecision(digits))} ${unit}`;
}
