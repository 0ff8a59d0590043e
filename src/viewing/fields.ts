// The parts of a value, by paths such as `pose.x` and `ranges[3]`.
import { InputError } from '../base/errors.js';
import { suggest } from '../base/words.js';
import type { Shape } from '../recording/shape.js';

export interface Part {
  /** Empty for the whole value. */
  path: string;
  shape: Shape;
  /** Undefined beyond the end of a list. */
  read(value: object): unknown;
}

/** Any array or list, whether of port data or of a decoded message. */
export type Items = ArrayLike<unknown> & { storage?: ArrayLike<unknown> };

export function itemAt(items: Items, index: number): unknown {
  return index < items.length ? (items.storage ?? items)[index] : undefined;
}

export function wholeOf(shape: Shape): Part {
  return { path: '', shape, read: (value) => value };
}

function fieldOf({ path, read }: Part, key: string, shape: Shape): Part {
  return {
    path: path === '' ? key : `${path}.${key}`,
    shape,
    read: (value) => (read(value) as Record<string, unknown> | undefined)?.[key],
  };
}

function itemOf({ path, read }: Part, index: number, shape: Shape): Part {
  return { path: `${path}[${index}]`, shape, read: (value) => itemAt((read(value) as Items | undefined) ?? [], index) };
}

/** `rest` is such as `.pose.x`. `owner` names the whole, for messages. */
export function findPart(part: Part, rest: string, owner: string): Part {
  if (rest === '') return part;
  const { shape, path } = part;
  const name = path === '' ? owner : `${owner}.${path}`;
  const [step, index] = /^\[(\d+)\]|^\.(\d+)(?=$|[.[])/.exec(rest)?.filter((each) => each !== undefined) ?? [];
  if (typeof shape === 'object' && 'element' in shape) {
    if (step !== undefined && Number(index) < (shape.length ?? Number.POSITIVE_INFINITY))
      return findPart(itemOf(part, Number(index), shape.element), rest.slice(step.length), owner);
    throw new InputError(
      `${name} is ${shape.length === undefined ? 'a list' : `an array of ${shape.length}`}, and has no ${rest} (its first item is ${name}[0])`,
    );
  }
  const fields = typeof shape === 'object' ? shape.fields : [];
  const [key, inner] = fields.findLast(([each]) => beginsWith(rest, `.${each}`)) ?? [];
  if (key !== undefined && inner) return findPart(fieldOf(part, key, inner), rest.slice(key.length + 1), owner);
  const wanted = rest.replace(/^\./, '');
  const keys = fields.map(([each]) => each);
  throw new InputError(`${name} has no field ${wanted}${suggest(wanted, keys)}`);
}

/** Whether `path` is `start`, or something inside it. */
export function beginsWith(path: string, start: string): boolean {
  return path.startsWith(start) && /^($|[.[])/.test(path.slice(start.length));
}

/** Takes it apart into scalars. Lists, and arrays of more than `mostItems`, stay whole. */
export function leavesOf(part: Part, mostItems: number): Part[] {
  const { shape } = part;
  if (typeof shape === 'string') return [part];
  if ('fields' in shape) return shape.fields.flatMap(([key, inner]) => leavesOf(fieldOf(part, key, inner), mostItems));
  if (shape.length === undefined || shape.length > mostItems) return [part];
  return Array.from({ length: shape.length }, (_, i) => leavesOf(itemOf(part, i, shape.element), mostItems)).flat();
}
