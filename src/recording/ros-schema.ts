// A data type as a ROS 2 message definition.
import {
  type DataType,
  type Element,
  type Field,
  type NumberKind,
  nestedTypeOf,
  signatureOf,
} from '../data/data-type.js';

const PACKAGE = 'stm_app';
const SEPARATOR = `${'='.repeat(80)}\nMSG: `;
const WRAPPED_STRING = 'stm_runtime/Text';
/** What ROS gives a message that has no field. */
const PLACEHOLDER = 'uint8 structure_needs_at_least_one_member';
export const PRIMITIVES: Record<NumberKind | 'bool', string> = {
  f64: 'float64',
  f32: 'float32',
  i64: 'int64',
  u64: 'uint64',
  i32: 'int32',
  u32: 'uint32',
  i16: 'int16',
  u16: 'uint16',
  i8: 'int8',
  u8: 'uint8',
  bool: 'bool',
};

function wordsOf(name: string): string[] {
  return (
    name
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .match(/[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+/g) ?? []
  );
}

function unused(name: string, separator: string, taken: Set<string>): string {
  let chosen = name;
  for (let n = 2; taken.has(chosen); n++) chosen = `${name}${separator}${n}`;
  taken.add(chosen);
  return chosen;
}

/** In the order of the message, which is by key unless it is ROS's own. ROS takes only names in snake case, and a key that is one is kept. */
export function rosFields({ fields, ros }: DataType): { key: string; name: string; field: Field }[] {
  if (ros) return Object.entries(fields).map(([key, field]) => ({ key, name: key, field }));
  const keys = Object.keys(fields).sort();
  const taken = new Set(keys.filter((key) => /^[a-z](_?[a-z\d])*$/.test(key)));
  const valid = new Set(taken);
  return keys.map((key) => {
    const snake = wordsOf(key).join('_').toLowerCase().replace(/^\d/, 'f_$&') || 'field';
    return { key, name: valid.has(key) ? key : unused(snake, '_', taken), field: fields[key] };
  });
}

function definitionOf(
  type: DataType,
  nameOf: (type: DataType) => string,
  stringOf: (bytes: number, isElement: boolean) => string,
): string {
  const element = (kind: Element, isElement = true): string =>
    typeof kind === 'string' ? PRIMITIVES[kind] : 'fields' in kind ? nameOf(kind) : stringOf(kind[1], isElement);
  const declaration = (field: Field): string => {
    if (typeof field === 'string' || 'fields' in field || field[0] === 'string')
      return element(field as Element, false);
    return field[0] === 'list' ? `${element(field[1])}[<=${field[2]}]` : `${element(field[0])}[${field[1]}]`;
  };
  return (
    rosFields(type)
      .map(({ name, field }) => `${declaration(field)} ${name}\n`)
      .join('') || `${PLACEHOLDER}\n`
  );
}

/** Its own definition, and then those of all that it holds. */
function schemaText(type: DataType, nameOf: (type: DataType) => string, define: (type: DataType) => string): string {
  const types = new Map([[nameOf(type), type]]);
  let text = '';
  for (const [name, each] of types) {
    text += `${each === type ? '' : `${SEPARATOR}${name}\n`}${define(each)}`;
    for (const { field } of rosFields(each)) {
      const nested = nestedTypeOf(field);
      if (nested) types.set(nameOf(nested), nested);
    }
  }
  return text;
}

/** Gives different data types different names, even if they have the same. */
export class RosSchemas {
  private readonly names = new Map<string, string>();
  private readonly taken = new Set<string>();

  /** A ROS message has its real name and definition, also inside a type of one's own. */
  of(type: DataType): { name: string; text: string } {
    const nameOf = (each: DataType): string =>
      each.ros ? each.name.replace('/msg/', '/') : `${PACKAGE}/${this.nameOf(each)}`;
    const text = schemaText(
      type,
      nameOf,
      (each) => each.ros?.text ?? definitionOf(each, nameOf, (bytes) => `string<=${bytes}`),
    );
    return { name: nameOf(type).replace('/', '/msg/'), text };
  }

  /** The same in CDR, but a string is a list of bytes, and no type has a name that a library would know. */
  forCodec(type: DataType): string {
    const nameOf = (each: DataType): string => `${PACKAGE}/${this.nameOf(each)}`;
    const text = schemaText(type, nameOf, (each) =>
      definitionOf(each, nameOf, (_, isElement) => (isElement ? WRAPPED_STRING : 'uint8[]')),
    );
    return `${text}${SEPARATOR}${WRAPPED_STRING}\nuint8[] text\n`;
  }

  private nameOf(type: DataType): string {
    const signature = signatureOf(type);
    const pascal = wordsOf(type.name).map((word) => word[0].toUpperCase() + word.slice(1));
    const name = this.names.get(signature) ?? unused(pascal.join('').replace(/^(?![A-Z])/, 'Data'), '', this.taken);
    this.names.set(signature, name);
    return name;
  }
}
