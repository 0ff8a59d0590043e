// A ROS message as a data type, which has room of a fixed size for everything.
import { badParameter } from '../../base/errors.js';
import { suggest } from '../../base/words.js';
import type { DataType, Element, Field, NumberKind } from '../../data/data-type.js';
import { type Definition, type Member, textOf } from './definitions.js';

const DEFAULT_STRING_BYTES = 256;
// biome-ignore format: a table
const KINDS: Record<string, NumberKind | 'bool' | undefined> = {
  float64: 'f64', float32: 'f32', int64: 'i64', uint64: 'u64', int32: 'i32', uint32: 'u32',
  int16: 'i16', uint16: 'u16', int8: 'i8', uint8: 'u8', byte: 'u8', bool: 'bool',
};

/** The path of a field, such as `header.frame_id`. The strings of an array are `name[]`. */
export type Bounds = Readonly<Record<string, number>>;

export interface RosDataType extends DataType {
  readonly ros: { readonly text: string; readonly definition: Definition };
}

export function isRosType(type: DataType): type is RosDataType {
  return type.ros !== undefined && 'definition' in type.ros;
}

export function dataTypeOf(name: string, bounds: Bounds, find: (name: string) => Definition): RosDataType {
  const paths = new Set<string>();
  const unbounded: string[] = [];
  const boundOf = (path: string, declared: number | undefined, fallback?: number): number => {
    const bound = Object.hasOwn(bounds, path) ? bounds[path] : (declared ?? fallback);
    paths.add(path);
    if (bound === undefined) unbounded.push(path);
    else if (!Number.isInteger(bound) || bound < 0 || bound > (declared ?? 2 ** 30))
      throw badParameter(
        `${name}: the bound of ${path} must be a whole number up to ${declared ?? 2 ** 30}, not ${bound}`,
      );
    return Math.max(bound ?? 1, 1);
  };
  const elementOf = (
    { type, isComplex, isArray, upperBound }: Member,
    path: string,
    outer: readonly string[],
  ): Element => {
    if (isComplex) return build(type, `${path}.`, outer);
    if (type === 'string') return ['string', boundOf(isArray ? `${path}[]` : path, upperBound, DEFAULT_STRING_BYTES)];
    const kind = KINDS[type];
    if (!kind) throw badParameter(`${name}: ${path} is a ${type}, which is not supported`);
    return kind;
  };
  const build = (own: string, prefix: string, outer: readonly string[]): RosDataType => {
    if (outer.includes(own)) throw badParameter(`${name}: ${own} holds itself, so it has no fixed size`);
    const definition = find(own);
    const fields = definition.members
      .filter(({ isConstant }) => !isConstant)
      .map((member): [string, Field] => {
        const { name: key, isArray, arrayLength, arrayUpperBound } = member;
        const element = elementOf(member, prefix + key, [...outer, own]);
        if (!isArray) return [key, element];
        return [key, arrayLength ? [element, arrayLength] : ['list', element, boundOf(prefix + key, arrayUpperBound)]];
      });
    // Not enumerable, so that a schedule does not keep it.
    const ros = Object.defineProperty({ text: textOf(definition) }, 'definition', { value: definition });
    return Object.freeze({ name: own, fields: Object.fromEntries(fields), ros: ros as RosDataType['ros'] });
  };
  const type = build(name, '', []);
  const unknown = Object.keys(bounds).find((path) => !paths.has(path));
  if (unknown !== undefined) throw badParameter(`${name} has no list or string ${unknown}${suggest(unknown, paths)}`);
  if (unbounded.length === 0) return type;
  const example = unbounded.map((path) => `${path.includes('.') ? `'${path}'` : path}: 100`).join(', ');
  throw badParameter(
    `${name} has arrays without a bound; give the most that each may hold, as in rosType('${name}', { ${example} })`,
  );
}
