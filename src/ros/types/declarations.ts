// ROS messages as TypeScript declarations. A bound is only a `number` there, so one declaration serves for all bounds.
import type { DataType, Field } from '../../data/data-type.js';
import { commonDefinition } from './definitions.js';
import { messagesIn } from './hash.js';

/** One line of an interface of messages. `holder` is the interface that has the nested ones. */
export function declarationOf({ name, fields }: DataType, holder: string): string {
  const typeOf = (field: Field): string => {
    if (typeof field === 'string') return `'${field}'`;
    if ('fields' in field) return `${holder}['${field.name}']`;
    if (field[0] === 'string') return "['string', number]";
    return field[0] === 'list' ? `['list', ${typeOf(field[1])}, number]` : `[${typeOf(field[0])}, ${field[1]}]`;
  };
  const members = Object.entries(fields).map(([key, field]) => `${key}: ${typeOf(field)}`);
  return `'${name}': DataType<'${name}', ${members.length > 0 ? `{ ${members.join('; ')} }` : 'Record<never, never>'}>;`;
}

/** What makes `rosType` know those of these types that are not common ones. Empty if there is none. */
export function ownTypeDeclarations(types: readonly DataType[]): string[] {
  const all = new Map(types.flatMap((type) => [...messagesIn(type)]));
  const own = [...all.values()].filter(({ name }) => !commonDefinition(name));
  if (own.length === 0) return [];
  return [
    "import type { DataType } from 'stm-runtime/nodes';",
    '',
    "declare module 'stm-runtime/ros' {",
    '  interface RosMessages {',
    ...own.map((type) => `    ${declarationOf(type, 'RosMessages')}`),
    '  }',
    '}',
  ];
}
