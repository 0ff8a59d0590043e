// The header for C11.
import type { Declarations } from '../application/declarations.js';
import type { Element, NumberKind } from '../data/data-type.js';
import { sizeOf } from '../data/layout.js';
import { type FieldModel, indented, inMemory, Model, type NodeModel, type StructModel } from './model.js';
import { cString, inComment } from './names.js';

// biome-ignore format: a table
export const C_NUMBERS: Record<NumberKind | 'bool', string> = {
  f64: 'double', f32: 'float', i64: 'int64_t', u64: 'uint64_t', i32: 'int32_t', u32: 'uint32_t',
  i16: 'int16_t', u16: 'uint16_t', i8: 'int8_t', u8: 'uint8_t', bool: 'bool',
};

/** For each kind, its type and how it is read. */
const PARAMETERS = {
  number: ['double ', 'stmGetNumbers(%).items[0]'],
  integer: ['int64_t ', '(int64_t)stmGetNumbers(%).items[0]'],
  boolean: ['bool ', 'stmGetNumbers(%).items[0] != 0'],
  string: ['const char *', 'stmGetStrings(%).items[0]'],
  'number[]': ['stmNumbers_t ', 'stmGetNumbers(%)'],
  'string[]': ['stmStrings_t ', 'stmGetStrings(%)'],
};

export function cHeader(declarations: Declarations, command: string): string[] {
  const model = new Model(declarations, { language: 'c', atTop: [], inNode: ['create', 'destroy'] });
  const guard = `STM_GENERATED_${model.stem.toUpperCase()}_H_`;
  return [
    `/* The nodes of ${inComment(model.application)}, for C. Do not edit: ${inComment(command)} */`,
    `#ifndef ${guard}`,
    `#define ${guard}`,
    '',
    '#include <assert.h>',
    '#include <stdlib.h>',
    '#include <stm_nodes.h>',
    ...model.structs.flatMap((struct) => ['', ...structLines(model, struct)]),
    ...model.nodes.flatMap((node) => ['', ...nodeLines(model, node, command)]),
    '',
    '#endif',
  ];
}

/** That `type` lies in memory as the module says. */
export function layoutAssertions(type: string, struct: StructModel): string[] {
  const assertion = (left: string, right: number): string =>
    `static_assert(${left} == ${right}, "the layout differs");`;
  if (struct.bytes === 0) return [];
  return [
    assertion(`sizeof(${type})`, struct.bytes),
    ...inMemory(struct).map(({ word, offset }) => assertion(`offsetof(${type}, ${word})`, offset)),
  ];
}

/** The initializer of `stmNodeType_t.members`. */
export function memberLines({ members }: NodeModel): string[] {
  return members.map((pair) => `${pair.map(cString).join(', ')},`);
}

function structLines(model: Model, struct: StructModel): string[] {
  const type = `${model.stem}_${struct.word}`;
  const members = inMemory(struct).map((field) => declarationOf(model, field));
  return [
    `typedef struct ${type} {`,
    ...indented(members.length > 0 ? members : ['char unused;']),
    `} ${type};`,
    ...layoutAssertions(type, struct),
  ];
}

function declarationOf(model: Model, { field, word, bytes, alignment }: FieldModel): string {
  const typeOf = (element: Element): string =>
    typeof element === 'string'
      ? C_NUMBERS[element]
      : 'fields' in element
        ? `${model.stem}_${model.structOf(element).word}`
        : `struct { uint32_t length; char bytes[${element[1]}]; }`;
  if (typeof field === 'string' || 'fields' in field) return `${typeOf(field)} ${word};`;
  if (field[0] !== 'string' && field[0] !== 'list') return `${typeOf(field[0])} ${word}[${field[1]}];`;
  const content =
    field[0] === 'string'
      ? ` char bytes[${field[1]}];`
      : sizeOf(field[1]).bytes > 0
        ? ` ${typeOf(field[1])} items[${field[2]}];`
        : '';
  // The next field may begin right after the last element, where C would put padding.
  return bytes % alignment === 0
    ? `struct { uint32_t length;${content} } ${word};`
    : `struct { uint32_t length __attribute__((packed));${content} } ${word} __attribute__((aligned(${alignment})));`;
}

function nodeLines(model: Model, node: NodeModel, command: string): string[] {
  const { stem, scope } = model;
  const type = `${stem}_${node.word}`;
  const own = (suffix: string): string => `${stem}_${scope.claim(`${node.word}_${suffix}`)}`;
  const [functions, describe, create, destroy] = ['Functions', 'type', 'create', 'destroy'].map(own);
  const passes = [{ name: 'SETUP', word: 'SETUP' }, ...node.passes, { name: 'TEARDOWN', word: 'TEARDOWN' }].map(
    (pass) => ({ ...pass, call: own(`call_${pass.word}`) }),
  );
  const reading = ({ name, word, kind }: NodeModel['parameters'][number]): string =>
    `self->parameters.${word} = ${PARAMETERS[kind][1].replace('%', () => `node, ${cString(name)}`)};`;
  const live = node.parameters.filter(({ isLive }) => isLive);
  const refresh = live.length > 0 ? [own('refresh')] : [];
  const group = (name: string, members: string[]): string[] =>
    members.length === 0 ? [] : ['struct {', ...indented(members), `} ${name};`];
  const ports = (side: 'inputs' | 'outputs', macro: string): string[] =>
    group(
      side,
      node[side].map(
        ({ word, struct, count }) => `${macro}(${stem}_${struct.word}) ${word}${count ? `[${count}]` : ''};`,
      ),
    );
  return [
    `/* One instance. \`state\` is yours, and begins as NULL. */`,
    `typedef struct ${type} {`,
    ...indented([
      'stmNode_t node;',
      'const char *name;',
      'void *state;',
      ...ports('inputs', 'STM_INPUT'),
      ...ports('outputs', 'STM_OUTPUT'),
      ...group(
        'parameters',
        node.parameters.map(({ word, kind }) => `${PARAMETERS[kind][0]}${word};`),
      ),
      `const struct ${functions} *functions;`,
    ]),
    `} ${type};`,
    '',
    '/* `create`, `destroy`, SETUP and TEARDOWN may be NULL. `destroy` is called even if `create` has failed. */',
    `typedef struct ${functions} {`,
    `  void (*create)(${type} *self);`,
    `  void (*destroy)(${type} *self);`,
    ...passes.map(({ word }) => `  void (*${word})(${type} *self, const stmInfo_t *info);`),
    `} ${functions};`,
    '',
    ...passes.flatMap(({ word, call }) => [
      `static inline void ${call}(void *self, const stmInfo_t *info) {`,
      `  ((${type} *)self)->functions->${word}((${type} *)self, info);`,
      '}',
      '',
    ]),
    `static inline void ${destroy}(void *memory) {`,
    `  ${type} *self = (${type} *)memory;`,
    '  if (self->functions->destroy) self->functions->destroy(self);',
    '  free(self);',
    '}',
    '',
    ...refresh.flatMap((name) => [
      `static inline void ${name}(void *memory) {`,
      ...indented([`${type} *self = (${type} *)memory;`, 'stmNode_t node = self->node;', ...live.map(reading)]),
      '}',
      '',
    ]),
    `static inline void ${create}(stmNode_t node, const void *functions) {`,
    ...indented([
      `${type} *self = (${type} *)calloc(1, sizeof *self);`,
      'if (!self) {',
      '  stmNodeFail(node, "out of memory");',
      '  return;',
      '}',
      'self->node = node;',
      'self->name = stmNodeName(node);',
      `self->functions = (const ${functions} *)functions;`,
      ...node.inputs.map(({ name, word }) => `stmBindInputs(node, ${cString(name)}, &self->inputs.${word});`),
      ...node.outputs.map(({ name, word }) => `stmBindOutputs(node, ${cString(name)}, &self->outputs.${word});`),
      ...node.parameters.map(reading),
      ...refresh.map((name) => `stmBindParameters(node, ${name}, self);`),
      ...passes.map(
        ({ name, word, call }) => `if (self->functions->${word}) stmBindPass(node, ${cString(name)}, ${call}, self);`,
      ),
      `stmBindCleanUp(node, ${destroy}, self);`,
      'if (self->functions->create) self->functions->create(self);',
    ]),
    '}',
    '',
    '/* For stmRunNodes. `functions` must last until that returns. */',
    `static inline stmNodeType_t ${describe}(const ${functions} *functions) {`,
    '  static const char *const members[] = {',
    ...indented([...memberLines(node), 'NULL,'], '    '),
    '  };',
    `  const stmNodeType_t type = {${[node.name, node.client, command].map(cString).join(', ')}, members, ${create}, functions};`,
    '  return type;',
    '}',
  ];
}
