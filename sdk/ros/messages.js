// Prints src/ros/types/common-messages.ts. `npm run ros-messages` saves it.
import { dataTypeOf } from '../../dist/ros/types/data-types.js';
import { declarationOf } from '../../dist/ros/types/declarations.js';
import { commonDefinition, commonMessages, wholeName } from '../../dist/ros/types/definitions.js';

const all = commonMessages('jazzy');

/** Any bound does, since a declaration has none. @param {string} name */
function withAnyBounds(name) {
  const { members = [] } = commonDefinition(name, all) ?? {};
  return { name, members: members.map((member) => ({ ...member, arrayUpperBound: 1 })) };
}

const lines = [
  '// Written by `npm run ros-messages`, from the definitions of ROS 2 Jazzy. Do not edit.',
  "import type { DataType } from '../../data/data-type.js';",
  '',
  '// biome-ignore format: a line for each',
  'export interface CommonMessages {',
  ...Object.keys(all)
    .map(wholeName)
    .sort()
    .map((name) => `  ${declarationOf(dataTypeOf(name, {}, withAnyBounds), 'CommonMessages')}`),
  '}',
];
console.log(lines.join('\n'));
