// A data type as a ROS 2 message definition.
import { type DataType, type Element, type Field, type NumberKind, signatureOf } from '../data/data-type.js';

const PACKAGE = 'stm_app';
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

/** In the order of the message, which is by key. ROS takes only names in snake case, and a key that is one is kept. */
export function rosFields({ fields }: DataType): { key: string; name: string; field: Field }[] {
  const keys = Object.keys(fields).sort();
  const taken = new Set(keys.filter((key) => /^[a-z](_?[a-z\d])*$/.test(key)));
  const valid = new Set(taken);
  return keys.map((key) => {
    const snake = wordsOf(key).join('_').toLowerCase().replace(/^\d/, 'f_$&') || 'field';
    return { key, name: valid.has(key) ? key : unused(snake, '_', taken), field: fields[key] };
  });
}

/** Gives different data types different names, even if they have the same. */
export class RosSchemas {
  private readonly names = new Map<string, string>();
  private readonly taken = new Set<string>();

  /** With `stringsAsBytes` a string is a list of bytes, which in CDR is the same. */
  of(type: DataType, { stringsAsBytes = false } = {}): { name: string; text: string } {
    const types = new Map([[this.nameOf(type), type]]);
    const element = (kind: Element | 'bool'): string => {
      if (typeof kind === 'string') return PRIMITIVES[kind];
      types.set(this.nameOf(kind), kind);
      return `${PACKAGE}/${this.nameOf(kind)}`;
    };
    const declaration = (field: Field): string => {
      if (typeof field === 'string' || 'fields' in field) return element(field);
      if (field[0] === 'string') return stringsAsBytes ? 'uint8[]' : `string<=${field[1]}`;
      return field[0] === 'list' ? `${element(field[1])}[<=${field[2]}]` : `${element(field[0])}[${field[1]}]`;
    };
    let text = '';
    for (const [name, each] of types) {
      if (each !== type) text += `${'='.repeat(80)}\nMSG: ${PACKAGE}/${name}\n`;
      if (rosFields(each).length === 0) text += `${PLACEHOLDER}\n`;
      for (const { name: field, field: kind } of rosFields(each)) text += `${declaration(kind)} ${field}\n`;
    }
    return { name: `${PACKAGE}/msg/${this.nameOf(type)}`, text };
  }

  private nameOf(type: DataType): string {
    const signature = signatureOf(type);
    const pascal = wordsOf(type.name).map((word) => word[0].toUpperCase() + word.slice(1));
    const name = this.names.get(signature) ?? unused(pascal.join('').replace(/^(?![A-Z])/, 'Data'), '', this.taken);
    this.names.set(signature, name);
    return name;
  }
}
