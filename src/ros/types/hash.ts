// The hash by which ROS tells types apart since Iron: RIHS01, of REP 2011.
import { createHash } from 'node:crypto';
import { type DataType, nestedTypeOf } from '../../data/data-type.js';
import { isRosType, type RosDataType } from './data-types.js';
import type { Definition, Member } from './definitions.js';

// biome-ignore format: a table
const TYPE_IDS: Record<string, number> = {
  nested: 1, int8: 2, uint8: 3, int16: 4, uint16: 5, int32: 6, uint32: 7, int64: 8, uint64: 9,
  float32: 10, float64: 11, bool: 15, byte: 16, string: 17, boundedString: 21,
};
/** What is added to an element's ID. */
const IN = { array: 48, boundedSequence: 96, sequence: 144 };
const PLACEHOLDER: Member = { name: 'structure_needs_at_least_one_member', type: 'uint8' };

function describeField({ name, type, isComplex, upperBound, isArray, arrayLength, arrayUpperBound }: Member): object {
  const element = TYPE_IDS[isComplex ? 'nested' : upperBound ? 'boundedString' : type];
  return {
    name,
    type: {
      type_id: element + (!isArray ? 0 : arrayLength ? IN.array : arrayUpperBound ? IN.boundedSequence : IN.sequence),
      capacity: arrayLength ?? arrayUpperBound ?? 0,
      string_capacity: upperBound ?? 0,
      nested_type_name: isComplex ? type : '',
    },
  };
}

function describe({ name, members }: Definition): object {
  const fields = members.filter(({ isConstant }) => !isConstant);
  return { type_name: name, fields: (fields.length > 0 ? fields : [PLACEHOLDER]).map(describeField) };
}

/** It and all the ROS messages that it holds, by name. */
export function messagesIn(type: DataType, found = new Map<string, RosDataType>()): Map<string, RosDataType> {
  if (isRosType(type)) found.set(type.name, type);
  for (const nested of Object.values(type.fields).map(nestedTypeOf)) if (nested) messagesIn(nested, found);
  return found;
}

export function typeHashOf(type: RosDataType): string {
  const referenced = [...messagesIn(type).values()].filter(({ name }) => name !== type.name);
  const json = JSON.stringify({
    type_description: describe(type.ros.definition),
    referenced_type_descriptions: referenced
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .map(({ ros }) => describe(ros.definition)),
  });
  // No name has a comma or a colon.
  return `RIHS01_${createHash('sha256').update(json.replace(/[,:]/g, '$& ')).digest('hex')}`;
}
