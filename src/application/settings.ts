// Parameters that are given as text, on the command line or in a file, in place of those in the module.
import { suggest } from '../base/words.js';
import type { Instance } from './declarations.js';

export interface Setting {
  /** Where it was given, for messages. */
  place: string;
  instance: string;
  key: string;
  value: string | string[];
  /** With this, a setting that does not fit is passed over. */
  onMisfit?(problem: string): void;
}

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$|^0x[\da-f]+$/i;

/** Later settings win. */
export function applySettings(instances: readonly Instance[], settings: readonly Setting[], problems: string[]): void {
  const names = instances.map(({ name }) => name);
  for (const { place, instance: name, key, value, onMisfit } of settings) {
    const report = onMisfit ?? ((problem: string) => problems.push(problem));
    const instance = instances[names.indexOf(name)];
    const kinds = new Map(
      Object.entries(instance?.type.parameters ?? {}).flatMap(([own, { json }]) =>
        json ? [[json.key ?? own, json.kind]] : [],
      ),
    );
    const kind = kinds.get(key);
    const parsed = kind && parseValue(kind, value);
    if (!instance) report(`${place}: there is no instance ${name}${suggest(name, names)}`);
    else if (!kind) report(`${place}: ${name} has no parameter ${key}${suggest(key, kinds.keys())}`);
    else if (parsed === undefined)
      report(`${place}: ${name}.${key} must be of kind ${kind}, not ${JSON.stringify(value)}`);
    else instance.parameters = { ...instance.parameters, [key]: parsed };
  }
}

/** Undefined if the value is not of that kind. */
export function parseValue(kind: string, value: string | string[]): unknown {
  if (kind.endsWith('[]')) {
    const items = (typeof value === 'string' ? splitList(value) : value).map((item) =>
      parseValue(kind.slice(0, -2), item),
    );
    return items.includes(undefined) ? undefined : items;
  }
  if (typeof value !== 'string') return undefined;
  if (kind === 'string') return value;
  if (kind === 'boolean') return /^(true|false)$/i.test(value) ? /^true$/i.test(value) : undefined;
  const number = DECIMAL.test(value.trim()) ? Number(value) : Number.NaN;
  return (kind === 'integer' ? Number.isSafeInteger : Number.isFinite)(number) ? number : undefined;
}

/** JSON, or items with commas between them. */
function splitList(text: string): string[] {
  try {
    const items: unknown = JSON.parse(text);
    if (Array.isArray(items) && items.every((item) => typeof item !== 'object')) return items.map(String);
  } catch {
    // Then it is no JSON.
  }
  const inner = text.trim().replace(/^\[(.*)\]$/s, '$1');
  return inner.trim() === '' ? [] : inner.split(',').map((item) => item.trim());
}
