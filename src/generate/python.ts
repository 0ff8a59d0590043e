// The module for Python 3.9. Builtins are named through `_py`, since a field may hide any of them.
import type { Declarations } from '../application/declarations.js';
import type { Element, Field } from '../data/data-type.js';
import { sizeOf } from '../data/layout.js';
import { indented, Model, type Named, type NodeModel, type StructModel } from './model.js';
import { inComment, pythonString } from './names.js';

const PARAMETERS = {
  number: '_py.float',
  integer: '_py.int',
  boolean: '_py.bool',
  string: '_py.str',
  'number[]': '_py.list[_py.float]',
  'string[]': '_py.list[_py.str]',
};
const GROUPS = ['Inputs', 'Outputs', 'Parameters'];
const IN_NODE = [...GROUPS, 'inputs', 'outputs', 'parameters', 'name', 'on_stall', 'on_stop', 'exit_scheduler'];

const block = (lines: readonly string[]): string[] => indented(lines, '    ');
const tuple = (items: readonly string[]): string[] => block(items.map((item) => `${item},`));

/** @param sdk The way from the module's folder to the one that holds `stm_runtime`. */
export function pythonModule(declarations: Declarations, command: string, sdk: string): string[] {
  const atTop = [...GROUPS, 'Info', 'run', 'annotations'];
  const model = new Model(declarations, { language: 'python', atTop, inNode: IN_NODE });
  const writer = new ModuleWriter(model, command);
  const exported = ['Info', 'run', ...[...model.structs, ...model.nodes].map(({ word }) => word)];
  return [
    `"""The nodes of ${inComment(model.application)}. Do not edit: ${inComment(command)}"""`,
    '# flake8: noqa',
    '',
    'from __future__ import annotations',
    '',
    'import abc as _abc',
    'import builtins as _py',
    'import os as _os',
    'import sys as _sys',
    'import typing as _typing',
    '',
    '# The last place to look, so that an installed stm_runtime comes first.',
    `_sys.path.append(_os.path.normpath(_os.path.join(_os.path.realpath(__file__), "..", ${pythonString(sdk)})))`,
    '',
    'from stm_runtime import _generated as _stm',
    'from stm_runtime._generated import Info, run',
    '',
    `__all__ = [${exported.map(pythonString).join(', ')}]`,
    ...model.structs.flatMap((struct) => ['', '', ...writer.structLines(struct)]),
    ...model.nodes.flatMap((node) => ['', '', ...writer.nodeLines(node)]),
  ];
}

class ModuleWriter {
  /** What a class's body may define, and so hide. */
  private readonly memberWords: Set<string>;

  constructor(
    private readonly model: Model,
    private readonly command: string,
  ) {
    const members: Named[] = [
      ...model.structs.flatMap(({ fields }) => fields),
      ...model.nodes.flatMap(({ inputs, outputs, passes }) => [...inputs, ...outputs, ...passes]),
    ];
    this.memberWords = new Set(members.map(({ word }) => word));
  }

  structLines(struct: StructModel): string[] {
    const { word, bytes, fields } = struct;
    const keywords = fields.map((field) => `${field.word}: ${this.givenAs(field.field)} = ...`);
    return [
      `class ${word}(_stm.Struct):`,
      ...block([
        '__slots__ = ()',
        `_stm_bytes = ${bytes}`,
        ...fields.map((field) => `${field.word} = ${this.descriptorOf(field.field, field.offset)}`),
        '',
        'if _typing.TYPE_CHECKING:',
        `    def __init__(${['_stm_self', ...(fields.length > 0 ? ['*'] : []), ...keywords].join(', ')}) -> None: ...`,
      ]),
      ...(this.referenceTo(struct) === word ? [] : ['', '', `${this.referenceTo(struct)} = ${word}`]),
    ];
  }

  nodeLines(node: NodeModel): string[] {
    const names = ({ name, word }: Named): string => `${pythonString(word)}, ${pythonString(name)}`;
    const group = (name: string, members: string[]): string[] => [
      `class ${name}(_stm.Group):`,
      ...block(members.length > 0 ? members : ['pass']),
      '',
    ];
    const portTypes = (side: 'inputs' | 'outputs', kind: string): string[] =>
      node[side].map(({ word, struct, count }) => {
        const port = `_stm.${kind}[${this.referenceTo(struct)}]`;
        return `${word}: ${count ? `_py.tuple[${port}, ...]` : port}`;
      });
    const ports = (side: 'inputs' | 'outputs'): string[] =>
      node[side].map((port) => `(${names(port)}, ${this.referenceTo(port.struct)}, ${port.count ?? 'None'})`);
    const lists = {
      members: node.members.map((pair) => pair.map(pythonString).join(', ')),
      inputs: ports('inputs'),
      outputs: ports('outputs'),
      parameters: node.parameters.map((parameter) => `(${names(parameter)}, ${pythonString(parameter.kind)})`),
      passes: node.passes.map((pass) => `(${names(pass)})`),
    };
    return [
      `class ${node.word}(_stm.Node):`,
      ...block([
        ...group('Inputs', portTypes('inputs', 'Input')),
        ...group('Outputs', portTypes('outputs', 'Output')),
        ...group(
          'Parameters',
          node.parameters.map(({ word, kind }) => `${word}: ${PARAMETERS[kind]}`),
        ),
        ...GROUPS.map((name) => `${name.toLowerCase()}: ${name}`),
        '',
        '_stm_type = _stm.NodeType(',
        ...tuple(
          Object.entries({ name: node.name, client: node.client, command: this.command }).map(
            ([key, text]) => `${key}=${pythonString(text)}`,
          ),
        ),
        ...block(
          Object.entries(lists).flatMap(([key, items]) =>
            items.length === 0 ? `${key}=[],` : [`${key}=[`, ...tuple(items), '],'],
          ),
        ),
        ')',
        ...node.passes.flatMap(({ word }) => [
          '',
          '@_abc.abstractmethod',
          `def ${word}(self, info: _stm.Info) -> None: ...`,
        ]),
      ]),
    ];
  }

  private referenceTo({ word }: StructModel): string {
    return this.memberWords.has(word) ? `_stm_class_${word}` : word;
  }

  private elementOf(element: Element): string {
    return typeof element === 'string'
      ? `_stm.${element.toUpperCase()}`
      : 'fields' in element
        ? `_stm.Structs(${this.referenceTo(this.model.structOf(element))})`
        : `_stm.Strings(${element[1]})`;
  }

  private descriptorOf(field: Field, offset: number): string {
    if (typeof field === 'string') return `_stm.NumberField(${this.elementOf(field)}, ${offset})`;
    if ('fields' in field) return `_stm.StructField(${this.referenceTo(this.model.structOf(field))}, ${offset})`;
    if (field[0] === 'string') return `_stm.StringField(${field[1]}, ${offset})`;
    if (field[0] !== 'list') return `_stm.ArrayField(${this.elementOf(field[0])}, ${field[1]}, ${offset})`;
    return `_stm.ListField(${this.elementOf(field[1])}, ${field[2]}, ${offset}, ${offset + sizeOf(field).alignment})`;
  }

  /** What may be assigned to it. */
  private givenAs(field: Field): string {
    if (typeof field === 'string') return field === 'bool' ? '_py.bool' : field[0] === 'f' ? '_py.float' : '_py.int';
    if ('fields' in field) return this.referenceTo(this.model.structOf(field));
    if (field[0] === 'string') return '_py.str';
    return `_typing.Iterable[${this.givenAs(field[0] === 'list' ? field[1] : field[0])}]`;
  }
}
