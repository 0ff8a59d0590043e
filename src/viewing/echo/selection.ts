// Which ports and fields the words of a command name.
import { entry } from '../../base/collections.js';
import { InputError } from '../../base/errors.js';
import { suggest } from '../../base/words.js';
import { topicOf } from '../../recording/format.js';
import type { Shape } from '../../recording/shape.js';
import { beginsWith, findPart, type Part, wholeOf } from '../fields.js';

export interface Offer {
  /** Outputs as `instance.port`, and other channels by their topics. */
  ids: readonly string[];
  /** For each connected input, its output. */
  writers: ReadonlyMap<string, string>;
  /** Those that exist and cannot be read here, with why. */
  absent: ReadonlyMap<string, string>;
  shapeOf(id: string): Shape;
}

/** The chosen parts of each port. An instance or an array of ports stands for all its outputs, and an input for its writer. */
export function select(words: readonly string[], { ids, writers, absent, shapeOf }: Offer): Map<string, Part[]> {
  const all = [...ids, ...absent.keys()];
  const names = new Map([
    ...writers,
    ...all.flatMap((id): [string, string][] => (id.startsWith('/') ? [[id.slice(1), id]] : [[topicOf(id), id]])),
    ...all.map((id): [string, string] => [id, id]),
  ]);
  const chosen = new Map<string, Part[]>();
  for (const word of words) {
    const [name] = [...names.keys()].filter((each) => beginsWith(word, each)).sort((a, b) => b.length - a.length);
    const found = name === undefined ? all.filter((id) => beginsWith(id, word)) : [names.get(name) ?? ''];
    if (found.length === 0) throw new InputError(`${word}: there is no such port${suggest(word, all)}`);
    for (const id of found) {
      if (!ids.includes(id)) throw new InputError(`${word}: ${id} ${absent.get(id) ?? 'was not recorded'}`);
      const part = findPart(wholeOf(shapeOf(id)), name === undefined ? '' : word.slice(name.length), id);
      const parts = entry(chosen, id, () => []);
      const added = part.path === '' ? fieldsOf(part, id) : [part];
      parts.push(...added.filter(({ path }) => !parts.some((each) => each.path === path)));
    }
  }
  return chosen;
}

function fieldsOf(whole: Part, id: string): Part[] {
  const { shape } = whole;
  return typeof shape === 'object' && 'fields' in shape
    ? shape.fields.map(([key]) => findPart(whole, `.${key}`, id))
    : [];
}
