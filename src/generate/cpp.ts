// The header for C++17. Every type is named from the global namespace, since a field may hide any shorter name.
import type { Declarations } from '../application/declarations.js';
import type { Element } from '../data/data-type.js';
import { sizeOf } from '../data/layout.js';
import { C_NUMBERS, layoutAssertions, memberLines } from './c.js';
import { type FieldModel, indented, inMemory, Model, type NodeModel, type StructModel } from './model.js';
import { cString, inComment } from './names.js';

const PARAMETERS = {
  number: 'double',
  integer: '::std::int64_t',
  boolean: 'bool',
  string: '::std::string',
  'number[]': '::std::vector<double>',
  'string[]': '::std::vector<::std::string>',
};
const GROUPS = ['Inputs', 'Outputs', 'Parameters'];
const IN_NODE = [...GROUPS, 'inputs', 'outputs', 'parameters', 'name', 'onStall', 'exitScheduler'];
const ACCESS = '::stm::detail::Access';

export function cppHeader(declarations: Declarations, command: string): string[] {
  const model = new Model(declarations, { language: 'c', atTop: IN_NODE, inNode: IN_NODE });
  const guard = `STM_GENERATED_${model.stem.toUpperCase()}_HPP_`;
  return [
    `// The nodes of ${inComment(model.application)}, for C++17. Do not edit: ${inComment(command)}`,
    `#ifndef ${guard}`,
    `#define ${guard}`,
    '',
    '#include <stm_nodes.hpp>',
    '',
    `namespace ${model.stem} {`,
    ...model.structs.flatMap((struct) => ['', ...structLines(model, struct)]),
    ...model.nodes.flatMap((node) => ['', ...nodeLines(model, node, command)]),
    '',
    `} // namespace ${model.stem}`,
    '',
    '#endif',
  ];
}

function structLines(model: Model, struct: StructModel): string[] {
  return [
    `struct ${struct.word} {`,
    ...indented(inMemory(struct).map((field) => declarationOf(model, field))),
    '};',
    ...layoutAssertions(struct.word, struct),
  ];
}

function declarationOf(model: Model, { field, word, alignment }: FieldModel): string {
  const typeOf = (element: Element): string =>
    typeof element === 'string'
      ? C_NUMBERS[element].replace(/^(?=u?int)/, '::std::')
      : 'fields' in element
        ? `::${model.stem}::${model.structOf(element).word}`
        : `::stm::StringItem<${element[1]}>`;
  if (typeof field === 'string' || 'fields' in field) return `${typeOf(field)} ${word};`;
  if (field[0] === 'string') return `alignas(${alignment}) ::stm::String<${field[1]}> ${word};`;
  if (field[0] !== 'list') return `::std::array<${typeOf(field[0])}, ${field[1]}> ${word};`;
  if (sizeOf(field[1]).bytes === 0) return `struct { ::std::uint32_t length; } ${word};`;
  return `alignas(${alignment}) ::stm::List<${typeOf(field[1])}, ${field[2]}> ${word};`;
}

function nodeLines({ stem }: Model, node: NodeModel, command: string): string[] {
  const ports = (side: 'inputs' | 'outputs', kind: 'Input' | 'Output'): string[] => [
    `struct ${kind}s {`,
    ...node[side].map(({ word, struct, count }) => {
      const port = `::stm::${kind}<::${stem}::${struct.word}>`;
      return `  ${count ? `::std::array<${port}, ${count}>` : port} ${word};`;
    }),
    `} ${side};`,
  ];
  const bindings = (side: 'inputs' | 'outputs', call: string): string[] =>
    node[side].map(({ name, word }) => `::${call}(${ACCESS}::handleOf(this), ${cString(name)}, &${side}.${word});`);
  const live = node.parameters.filter(({ isLive }) => isLive);
  const values = node.parameters.map(
    ({ name, kind }) => `  ${ACCESS}::parameter<${PARAMETERS[kind]}>(this, ${cString(name)}),`,
  );
  const liveLines = [
    '',
    'private:',
    ...indented([
      'Parameters stmParameters{',
      ...values,
      '};',
      'void stmRefresh() {',
      ...live.map(({ name, word }) => `  ${ACCESS}::update(this, ${cString(name)}, stmParameters.${word});`),
      '}',
    ]),
  ];
  const self = `::${stem}::${node.word}`;
  return [
    `class ${node.word} : public ::stm::Node {`,
    'public:',
    ...indented([
      ...ports('inputs', 'Input'),
      ...ports('outputs', 'Output'),
      `${live.length > 0 ? '' : 'const '}struct Parameters {`,
      ...node.parameters.map(({ word, kind }) => `  ${PARAMETERS[kind]} ${word};`),
      ...(live.length > 0
        ? ['};', 'const Parameters &parameters = stmParameters;']
        : ['} parameters{', ...values, '};']),
      '',
      ...node.passes.map(({ word }) => `virtual void ${word}(const ::stm::Info &info) = 0;`),
      '',
      `${node.word}() {`,
      ...indented([
        ...bindings('inputs', 'stmBindInputs'),
        ...bindings('outputs', 'stmBindOutputs'),
        ...(live.length > 0 ? [`${ACCESS}::bindParameters<${self}, &${self}::stmRefresh>(this);`] : []),
        ...node.passes.map(
          ({ name, word }) => `${ACCESS}::bindPass<${self}, &${self}::${word}>(this, ${cString(name)});`,
        ),
      ]),
      '}',
      '',
      'static ::stmNodeType_t stmDescribe(void (*create)(::stmNode_t, const void *)) {',
      '  static const char *const members[] = {',
      ...indented([...memberLines(node), 'nullptr,'], '    '),
      '  };',
      `  return {${[node.name, node.client, command].map(cString).join(', ')}, members, create, nullptr};`,
      '}',
    ]),
    ...(live.length > 0 ? liveLines : []),
    '};',
  ];
}
