// What is generated, whatever the language: the node types without `create`, and the data types of their ports.
import type { Declarations } from '../application/declarations.js';
import { type NodeType, type Ports, passesOf } from '../application/node.js';
import { membersOf, needsProgram } from '../application/program-nodes.js';
import { groupBy, unique } from '../base/collections.js';
import { type DataType, type Field, nestedTypeOf, signatureOf } from '../data/data-type.js';
import { Layout, sizeOf } from '../data/layout.js';
import type { ProgramNode } from '../schedule/application/program-nodes.js';
import { type Language, Scope, stemOf } from './names.js';

/** `name` is the module's, and `word` the identifier. */
export interface Named {
  name: string;
  word: string;
}

export interface FieldModel extends Named {
  field: Field;
  offset: number;
  bytes: number;
  alignment: number;
}

export interface StructModel extends Named {
  bytes: number;
  /** In the order of their declaration. */
  fields: FieldModel[];
}

export interface PortModel extends Named {
  struct: StructModel;
  count: number | undefined;
}

export interface NodeModel extends Named {
  /** That of all its instances, or empty. */
  client: string;
  members: [string, string][];
  inputs: PortModel[];
  outputs: PortModel[];
  parameters: (Named & { kind: ProgramNode['parameters'][number]['kind']; isLive: boolean })[];
  /** Without SETUP and TEARDOWN. */
  passes: Named[];
}

/** The words that a language's generated code has a use for itself. */
export interface Dialect {
  language: Language;
  atTop: readonly string[];
  inNode: readonly string[];
}

export class Model {
  readonly application: string;
  readonly stem: string;
  /** For further names at the top level. */
  readonly scope: Scope;
  /** Each after those that it holds. */
  readonly structs: StructModel[] = [];
  readonly nodes: NodeModel[];
  private readonly bySignature = new Map<string, StructModel>();

  constructor(
    { name, instances }: Declarations,
    private readonly dialect: Dialect,
  ) {
    this.application = name;
    this.stem = stemOf(name);
    this.scope = new Scope(dialect.language, dialect.atTop);
    const byType = groupBy(instances.filter(needsProgram), ({ type }) => type.name);
    const wordOf = this.scope.claimAll([...byType.keys()]);
    this.nodes = [...byType].map(([name, own]) => {
      const clients = unique(own.map(({ client }) => client));
      return this.nodeOf(own[0].type, wordOf(name), clients.length === 1 ? clients[0] : '');
    });
  }

  structOf(type: DataType): StructModel {
    const known = this.bySignature.get(signatureOf(type));
    if (known) return known;
    for (const nested of Object.values(type.fields).map(nestedTypeOf)) if (nested) this.structOf(nested);
    const { bytes, offsets } = Layout.of(type);
    const fields = this.named(type.fields, [], (field, name) => ({
      field,
      offset: offsets.get(name) ?? 0,
      ...sizeOf(field),
    }));
    const struct = {
      name: type.name,
      word: this.scope.claim(type.ros ? type.name.replace(/.*\//, '') : type.name),
      bytes,
      fields,
    };
    this.bySignature.set(signatureOf(type), struct);
    this.structs.push(struct);
    return struct;
  }

  private nodeOf(type: NodeType, word: string, client: string): NodeModel {
    const portsOf = (ports: Ports = {}): PortModel[] =>
      this.named(ports, [], (port) => ({ struct: this.structOf(port.type), count: port.count }));
    const passes = Object.fromEntries(
      passesOf(type)
        .slice(1, -1)
        .map(({ name }) => [name, name]),
    );
    return {
      name: type.name,
      word,
      client,
      members: membersOf(type),
      inputs: portsOf(type.inputs),
      outputs: portsOf(type.outputs),
      parameters: this.named(type.parameters ?? {}, [], ({ json }) => ({
        kind: json?.kind ?? 'number',
        isLive: json?.live === true,
      })),
      passes: this.named(passes, [word, ...this.dialect.inNode], () => ({})),
    };
  }

  private named<T, U>(
    things: Readonly<Record<string, T>>,
    taken: readonly string[],
    describe: (thing: T, name: string) => U,
  ): (Named & U)[] {
    const wordOf = new Scope(this.dialect.language, taken).claimAll(Object.keys(things));
    return Object.entries(things).map(([name, thing]) => ({ name, word: wordOf(name), ...describe(thing, name) }));
  }
}

/** As a struct has them. One that takes no memory cannot be a member, and has nothing to read. */
export function inMemory({ fields }: StructModel): FieldModel[] {
  return fields.filter(({ bytes }) => bytes > 0).sort((a, b) => a.offset - b.offset);
}

export function indented(lines: readonly string[], by = '  '): string[] {
  return lines.map((line) => line && by + line);
}
