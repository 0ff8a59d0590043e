// Values as lines of text, JSON or CSV.
import { csvCell } from '../../analysis/formats/csv.js';
import { unique } from '../../base/collections.js';
import { printable, toJson } from '../../base/words.js';
import type { Shape } from '../../recording/shape.js';
import { type Items, itemAt, leavesOf, type Part } from '../fields.js';
import type { Sample } from '../output-reader.js';

export type EchoFormat = 'text' | 'json' | 'csv';

/** Text shows so many items of an array, and CSV gives a column to each of one that has up to so many. */
const MOST_ITEMS = { shown: 16, columns: 64 };

export interface Formatter {
  head: string;
  /** By port. Each gives a whole line. */
  lines: Map<string, (sample: Sample) => string>;
}

/** The shortest decimal that is read back as the same 32 bits. */
function single(value: number): number {
  for (let digits = 6; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return Number(value.toPrecision(9));
}

/** JSON has no NaN and no 64-bit integers, so those become null and strings. Text is JSON with less punctuation. */
function writerOf(shape: Shape, isJson: boolean): (value: unknown) => string {
  if (shape === 'string') return (value) => toJson(value);
  if (shape === 'i64' || shape === 'u64') return isJson ? (value) => `"${value}"` : String;
  if (typeof shape === 'string') {
    const write = isJson ? (value: unknown) => JSON.stringify(value) : String;
    return shape === 'f32' ? (value) => write(single(value as number)) : write;
  }
  const comma = isJson ? ',' : ', ';
  if ('fields' in shape) {
    const fields = shape.fields.map(([key, inner]) => {
      const [label, write] = [isJson ? `${toJson(key)}:` : `${printable(key)}: `, writerOf(inner, isJson)];
      return (value: Record<string, unknown>) => label + write(value[key]);
    });
    return (value) => `{${fields.map((write) => write(value as Record<string, unknown>)).join(comma)}}`;
  }
  const write = writerOf(shape.element, isJson);
  const isWholeNumbers = typeof shape.element === 'string' && /^[iu](8|16|32)$/.test(shape.element);
  return (value) => {
    const items = value as Items;
    const length = isJson ? items.length : Math.min(items.length, MOST_ITEMS.shown);
    const storage = items.storage ?? items;
    const texts =
      isWholeNumbers && storage instanceof Uint8Array
        ? storage.subarray(0, length)
        : Array.from({ length }, (_, i) => write(itemAt(items, i)));
    return `[${texts.join(comma)}${length < items.length ? `, ... ${items.length} in all` : ''}]`;
  };
}

function seconds(time: bigint): string {
  const digits = String(time).padStart(10, '0');
  return `${digits.slice(0, -9)}.${digits.slice(-9)}`;
}

function textLine(port: string, parts: readonly Part[]): (sample: Sample) => string {
  const fields = parts.map(({ path, shape, read }) => ({
    label: ` ${printable(path)}=`,
    read,
    write: writerOf(shape, false),
  }));
  return ({ time, value }) => {
    let line = `${seconds(time).slice(0, -3)} ${printable(port)}`;
    for (const { label, read, write } of fields) {
      const part = read(value);
      line += label + (part === undefined ? '-' : write(part));
    }
    return `${line}\n`;
  };
}

function jsonLine(port: string, parts: readonly Part[]): (sample: Sample) => string {
  const fields = parts.map(({ path, shape, read }) => {
    const [label, write] = [`${toJson(path)}:`, writerOf(shape, true)];
    return (value: object): string => {
      const part = read(value);
      return label + (part === undefined ? 'null' : write(part));
    };
  });
  const name = toJson(port);
  return ({ time, sequence, value }) =>
    `{"time":${seconds(time)},"port":${name},"sequence":${sequence},"value":{${fields.map((write) => write(value)).join(',')}}}\n`;
}

function csvLine(port: string, leaves: readonly Part[], columns: readonly string[]): (sample: Sample) => string {
  const byPath = new Map(leaves.map((leaf) => [leaf.path, leaf]));
  const cells = columns.map((column): ((value: object) => string) => {
    const leaf = byPath.get(column);
    if (!leaf) return () => '';
    const { shape, read } = leaf;
    const plain = writerOf(shape, typeof shape === 'object');
    const write =
      shape === 'string'
        ? (part: unknown) => csvCell(part as string)
        : typeof shape === 'object'
          ? (part: unknown) => csvCell(plain(part))
          : plain;
    return (value) => {
      const part = read(value);
      return part === undefined ? '' : write(part);
    };
  });
  const name = csvCell(port);
  return ({ time, sequence, value }) => {
    let line = `${seconds(time)},${name},${sequence}`;
    for (const cell of cells) line += `,${cell(value)}`;
    return `${line}\n`;
  };
}

export function formatterOf(format: EchoFormat, chosen: ReadonlyMap<string, readonly Part[]>): Formatter {
  if (format !== 'csv') {
    const line = format === 'json' ? jsonLine : textLine;
    return { head: '', lines: new Map([...chosen].map(([port, parts]) => [port, line(port, parts)])) };
  }
  const leaves = [...chosen].map(([port, parts]) => ({
    port,
    own: parts.flatMap((part) => leavesOf(part, MOST_ITEMS.columns)),
  }));
  const columns = unique(leaves.flatMap(({ own }) => own.map(({ path }) => path)));
  const first = ['time', 'port', 'sequence'];
  return {
    head: `${[...first, ...columns.map((path) => (first.includes(path) ? `value.${path}` : path))].map(csvCell).join(',')}\n`,
    lines: new Map(leaves.map(({ port, own }) => [port, csvLine(port, own, columns)])),
  };
}
