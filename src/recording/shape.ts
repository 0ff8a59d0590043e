// What a value is made of, for printing it: be it port data, or a message that is known only by its ROS definition.
import type { parse } from '@foxglove/rosmsg';
import type { DataType, Field, NumberKind } from '../data/data-type.js';
import { PRIMITIVES, rosFields } from './ros-schema.js';

export type Scalar = NumberKind | 'bool' | 'string';
/** A list has no `length`. */
export type Shape = Scalar | { fields: [string, Shape][] } | { element: Shape; length?: number };

export function shapeOf(field: Field): Shape {
  if (typeof field === 'string') return field;
  if ('fields' in field)
    return { fields: rosFields(field as DataType).map(({ key, field: own }) => [key, shapeOf(own)]) };
  if (field[0] === 'string') return 'string';
  return field[0] === 'list' ? { element: shapeOf(field[1]) } : { element: shapeOf(field[0]), length: field[1] };
}

const SCALARS = new Map<string, Scalar>([
  ...Object.entries(PRIMITIVES).map(([kind, name]): [string, Scalar] => [name, kind as Scalar]),
  ['string', 'string'],
  ['byte', 'u8'],
  ['char', 'u8'],
]);
// biome-ignore format: a table
const TIME: Shape = { fields: [['sec', 'i32'], ['nanosec', 'u32']] };
const MOST_DEPTH = 64;

/** Of the first definition. Throws for a type that is not among them. */
export function shapeOfMessage(all: ReturnType<typeof parse>, definition = all[0], depth = 0): Shape {
  const elementOf = (type: string): Shape => {
    const nested = all.find(({ name }) => name === type);
    if (nested && depth < MOST_DEPTH) return shapeOfMessage(all, nested, depth + 1);
    const known = type === 'time' || type === 'duration' ? TIME : SCALARS.get(type);
    if (!known) throw new Error(`it has a field of the unknown type ${type}`);
    return known;
  };
  return {
    fields: definition.definitions
      .filter(({ isConstant }) => !isConstant)
      .map(({ name, type, isArray, arrayLength }) => [
        name,
        isArray ? { element: elementOf(type), length: arrayLength } : elementOf(type),
      ]),
  };
}
