// `--params FILE` and `--param instance.key=value`, in that order, so that the command line wins.

import type { Setting } from '../../application/settings.js';
import { Cursor } from '../../base/cursor.js';
import { InputError, Problems } from '../../base/errors.js';
import { readText } from '../../base/files.js';
import { isYamlMap, parseYaml } from '../../base/yaml.js';

export function readSettings(
  { params, param = [] }: { params?: string; param?: string[] },
  flag = '--param ',
): Setting[] {
  const fromFlags = param.map((given): Setting => {
    const [, instance, key, value] = /^([^.=]+)\.([^=]+)=(.*)$/s.exec(given) ?? [];
    if (instance === undefined) throw new InputError(`${flag}${given}: must be INSTANCE.KEY=VALUE`);
    return { place: `${flag}${given}`, instance, key, value };
  });
  return [...(params === undefined ? [] : readFile(params)), ...fromFlags];
}

/** YAML or JSON: a map of parameters for each instance, or `instance.key: value`. */
function readFile(file: string): Setting[] {
  const problems = new Problems(file);
  const root = new Cursor(parseYaml(readText(file), problems), problems);
  if (!isYamlMap(root.value)) problems.fail(1, 'it must give parameters by instance, such as camera: { gain: 2 }');
  const settingOf = (instance: string, key: string, at: Cursor): Setting[] => {
    const { value, line } = at;
    if (typeof value === 'string' || (Array.isArray(value) && value.every((item) => typeof item === 'string')))
      return [{ place: `${file}:${line}`, instance, key, value }];
    at.report(`${instance}.${key} needs a value: a number, text, true, false, or a list of those`);
    return [];
  };
  const settings = root.entries().flatMap((at) => {
    const [, instance, key] = /^([^.]+)\.(.+)$/s.exec(at.name) ?? [];
    if (instance !== undefined) return settingOf(instance, key, at);
    return at.entries().flatMap((entry) => settingOf(at.name, entry.name, entry));
  });
  problems.throwIfAny();
  return settings;
}
