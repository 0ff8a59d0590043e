import { parseDuration, parseRate } from './durations.js';
import type { Problems } from './errors.js';
import { suggest } from './words.js';
import { isYamlMap, type Yaml, type YamlDocument, type YamlPath } from './yaml.js';

/**
 * A place in a YAML file that people write. Each way of reading it reports what is wrong and goes on with a
 * harmless value, so that one pass finds every problem.
 */
export class Cursor {
  constructor(
    private readonly document: YamlDocument,
    private readonly problems: Problems,
    readonly value: Yaml = document.value,
    private readonly path: YamlPath = [],
    /** The key that it stands under. */
    readonly name = 'the file',
  ) {}

  get line(): number {
    return this.document.lineOf(this.path);
  }

  get isAbsent(): boolean {
    return this.value === null;
  }

  report(text: string): undefined {
    this.problems.add(this.line, text);
    return undefined;
  }

  warn(text: string): void {
    this.problems.warn(this.line, text);
  }

  /** Every key with its value. */
  entries(): Cursor[] {
    const { value } = this;
    if (isYamlMap(value)) return Object.keys(value).map((key) => this.child(value[key], key, key));
    if (value !== null)
      this.report(
        `${this.name} must hold keys and values, not ${typeof value === 'string' ? `"${value.slice(0, 60)}"` : 'a list'}`,
      );
    return [];
  }

  /** The values of known keys, in any letter case. One that is absent points at this map. */
  fields<Key extends string>(keys: readonly Key[]): Record<Key, Cursor> {
    const found = new Map<Key, Cursor>();
    for (const entry of this.wholeEntries()) {
      const key = keys.find((known) => known.toLowerCase() === entry.name.toLowerCase());
      if (key === undefined) entry.report(`unknown key ${entry.name} in ${this.name}${suggest(entry.name, keys)}`);
      else if (found.has(key)) entry.report(`key ${key} is given twice in ${this.name}`);
      else found.set(key, entry);
    }
    const absent = (key: Key): Cursor => new Cursor(this.document, this.problems, null, this.path, key);
    return Object.fromEntries(keys.map((key) => [key, found.get(key) ?? absent(key)])) as Record<Key, Cursor>;
  }

  /** The items of a list. A lone value counts as a list of one. */
  items(): Cursor[] {
    const { value } = this;
    if (Array.isArray(value)) return value.map((item, i) => this.child(item, i, this.name));
    return value === null ? [] : [this];
  }

  /** `- name: value` items, plain `- name` items, or a map of names. `keys` are those that belong under a name. */
  named(keys: readonly string[] = []): Cursor[] {
    const seen = new Set<string>();
    const all = this.items().flatMap((item) =>
      typeof item.value === 'string'
        ? new Cursor(this.document, this.problems, null, item.path, item.value.trim())
        : item.indentedEntries(keys),
    );
    return all.filter((entry) =>
      seen.has(entry.name) ? entry.report(`${entry.name} is given twice in ${this.name}`) : seen.add(entry.name),
    );
  }

  text(): string | undefined {
    if (typeof this.value === 'string') return this.value.trim();
    return this.isAbsent ? undefined : this.report(`${this.name} must be a single value here`);
  }

  integer(least: number, most: number): number | undefined {
    const text = this.text();
    if (text === undefined) return undefined;
    const value = /^\+?\d+(\.0+)?$/.test(text) ? Number(text) : Number.NaN;
    return value >= least && value <= most
      ? value
      : this.report(`${this.name} must be a whole number from ${least} to ${most}, not ${text}`);
  }

  /** False where it is absent. */
  flag(): boolean {
    const text = this.text() ?? 'false';
    if (!/^(true|false)$/i.test(text)) this.report(`${this.name} must be true or false, not ${text}`);
    return text.toLowerCase() === 'true';
  }

  /** In nanoseconds. */
  time(): number | undefined {
    const text = this.text();
    if (text === undefined) return undefined;
    if (/^\d+,\d/.test(text))
      return this.report(`${this.name} ${text} has a decimal comma (write ${text.replace(',', '.')})`);
    const why = /^[\d.]+$/.test(text) ? 'has no unit' : 'is not a time';
    return (
      parseDuration(text) ??
      this.report(`${this.name} ${text} ${why} (write a number and ns, us, ms or s, such as 2.5ms)`)
    );
  }

  /** A time, or a rate in Hz. */
  period(): number | undefined {
    return (typeof this.value === 'string' ? parseRate(this.value) : undefined) ?? this.time();
  }

  /** Between braces a decimal comma ends the value, and what follows it looks like a key. This joins them again. */
  wholeEntries(): Cursor[] {
    const entries = this.entries();
    const isFraction = (entry: Cursor | undefined): boolean =>
      entry?.isAbsent === true && /^\d+\s*\p{L}+$/u.test(entry.name);
    const isWhole = (entry: Cursor | undefined): boolean =>
      typeof entry?.value === 'string' && /^\d+$/.test(entry.value);
    return entries.flatMap((entry, i) => {
      if (isFraction(entry) && isWhole(entries[i - 1])) return [];
      const next = entries[i + 1];
      return isWhole(entry) && isFraction(next)
        ? this.child(`${entry.value},${next.name}`, entry.name, entry.name)
        : entry;
    });
  }

  /** Where `keys` stand beside an empty name instead of under it, this reports that, and reads on as if they were under it. */
  private indentedEntries(keys: readonly string[]): Cursor[] {
    const entries = this.entries();
    if (entries.length < 2 || !entries[0].isAbsent) return entries;
    const [first, ...others] = entries;
    const strays = others.filter(({ name }) => keys.some((key) => key.toLowerCase() === name.toLowerCase()));
    if (strays.length === 0) return entries;
    strays[0].report(
      `${strays[0].name} is indented too little: to belong to ${first.name} it must begin to the right of that name`,
    );
    const body = Object.fromEntries(strays.map(({ name, value }) => [name, value]));
    return [
      new Cursor(this.document, this.problems, body, this.path, first.name),
      ...others.filter((entry) => !strays.includes(entry)),
    ];
  }

  private child(value: Yaml, key: PropertyKey, name: string): Cursor {
    return new Cursor(this.document, this.problems, value, [...this.path, key], name);
  }
}
