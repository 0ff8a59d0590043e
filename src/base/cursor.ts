import { parseDuration } from './durations.js';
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
    for (const entry of this.entries()) {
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

  /** `- name: value` items, plain `- name` items, or a map of names. */
  named(): Cursor[] {
    const seen = new Set<string>();
    const all = this.items().flatMap((item) =>
      typeof item.value === 'string'
        ? new Cursor(this.document, this.problems, null, item.path, item.value.trim())
        : item.entries(),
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

  /** In nanoseconds. */
  time(): number | undefined {
    const text = this.text();
    if (text === undefined) return undefined;
    const why = /^[\d.]+$/.test(text) ? 'has no unit' : 'is not a time';
    return (
      parseDuration(text) ??
      this.report(`${this.name} ${text} ${why} (write a number and ns, us, ms or s, such as 2.5ms)`)
    );
  }

  private child(value: Yaml, key: PropertyKey, name: string): Cursor {
    return new Cursor(this.document, this.problems, value, [...this.path, key], name);
  }
}
