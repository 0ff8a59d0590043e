// Random data types, with awkward names: each language writes every field of each, and checks every field that the one before wrote.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import fc from 'fast-check';
import { Scope } from '../../dist/generate/names.js';
import { cScenario } from '../helpers/languages.js';
import { needs, ROOT } from '../helpers/processes.js';
import { compiling, lacksPrograms, pythonCommand } from '../helpers/programs.js';
import { long } from '../helpers/suites.js';

const TYPES = 12;
const NAMES =
  'a b Z x1 class class_ int None lambda self float errno size length data bytes a-b a_b 2d é _p __q T0 T1 std node name copy'.split(
    ' ',
  );
const RANGES = { i8: 8, u8: 8, i16: 16, u16: 16, i32: 32, u32: 32, i64: 64, u64: 64 };
const numberKind = fc.constantFrom('f64', 'f32', ...Object.keys(RANGES));

/** Later types may hold earlier ones. */
function randomTypes(seed) {
  const types = [];
  for (let i = 0; i < TYPES; i++) {
    const small = types.filter((type) => JSON.stringify(type).length < 300);
    const element = small.length > 0 ? fc.oneof(numberKind, fc.constantFrom(...small)) : numberKind;
    const length = fc.integer({ min: 1, max: 5 });
    const field = fc.oneof(
      element,
      fc.constant('bool'),
      fc.tuple(element, length),
      fc.tuple(fc.constant('string'), fc.integer({ min: 1, max: 11 })),
      fc.tuple(fc.constant('list'), element, length),
    );
    const fields = fc.dictionary(fc.constantFrom(...NAMES), field, { minKeys: 1, maxKeys: 7, noNullPrototype: true });
    types.push({ name: `T${i}`, fields: fc.sample(fields, { seed: 100 * seed + i, numRuns: 1, unbiased: true })[0] });
  }
  return types;
}

function valuesOf(field) {
  if (field === 'bool') return fc.boolean();
  if (field === 'f64') return fc.double({ noNaN: true, min: -1e300, max: 1e300 }).map((x) => x + 0);
  if (field === 'f32') return fc.float({ noNaN: true, noDefaultInfinity: true }).map((x) => x + 0);
  if (typeof field === 'string') {
    const half = 2n ** BigInt(RANGES[field] - 1);
    const whole = fc.bigInt(field[0] === 'i' ? { min: 1n - half, max: half - 1n } : { min: 0n, max: 2n * half - 1n });
    return whole.map(RANGES[field] === 64 ? String : Number);
  }
  if (field.fields)
    return fc.record(Object.fromEntries(Object.entries(field.fields).map(([key, own]) => [key, valuesOf(own)])), {
      noNullPrototype: true,
    });
  if (field[0] === 'string')
    return fc
      .string({ unit: fc.constantFrom('a', 'Z', ' ', 'é', '€'), maxLength: field[1] })
      .filter((text) => Buffer.byteLength(text) <= field[1]);
  if (field[0] === 'list') return fc.array(valuesOf(field[1]), { maxLength: field[2] });
  return fc.array(valuesOf(field[0]), { minLength: field[1], maxLength: field[1] });
}

const inC = (kind, value) =>
  kind === 'bool'
    ? value
    : kind[0] === 'f'
      ? `${value.toExponential()}${kind === 'f32' ? 'F' : ''}`
      : `${value}${kind[0] === 'u' ? 'ULL' : 'LL'}`;

/** Each of `number`, `text` and `length` gives a statement that writes, and a condition that holds. */
const DIALECTS = {
  c: {
    items: (path) => `${path}.items`,
    number: (path, kind, value) => [`${path} = ${inC(kind, value)};`, `${path} == ${inC(kind, value)}`],
    text: (path, text) => [
      `STM_SET_STRING(${path}, "${text}");`,
      `${path}.length == strlen("${text}") && memcmp(${path}.bytes, "${text}", ${path}.length) == 0`,
    ],
    length: (path, count) => [`${path}.length = ${count};`, `${path}.length == ${count}`],
  },
  cpp: {
    items: (path) => path,
    number: (...args) => DIALECTS.c.number(...args),
    text: (path, text) => [`${path} = "${text}";`, `${path} == "${text}"`],
    length: (path, count) => [`${path}.resize(${count});`, `${path}.size() == ${count}`],
  },
  python: {
    items: (path) => path,
    number(path, kind, value) {
      const literal = kind === 'bool' ? (value ? 'True' : 'False') : kind[0] === 'f' ? value.toExponential() : value;
      return [`${path} = ${literal}`, `${path} == ${literal}`];
    },
    text: (path, text) => [`${path} = "${text}"`, `${path} == "${text}"`],
    length: (path, count) => [`${path}.resize(${count})`, `len(${path}) == ${count}`],
  },
};

function accesses(language, path, field, value) {
  const dialect = DIALECTS[language];
  const each = (base, element) => value.flatMap((item, i) => accesses(language, `${base}[${i}]`, element, item));
  if (typeof field === 'string') return [dialect.number(path, field, value)];
  if (field[0] === 'string') return [dialect.text(path, value)];
  if (field[0] === 'list') return [dialect.length(path, value.length), ...each(dialect.items(path), field[1])];
  if (!field.fields) return each(path, field[0]);
  const wordOf = new Scope(language === 'python' ? 'python' : 'c').claimAll(Object.keys(field.fields));
  // Backwards, so that a field that spills into the next one is seen.
  return Object.keys(field.fields)
    .sort()
    .reverse()
    .flatMap((key) => accesses(language, `${path}.${wordOf(key)}`, field.fields[key], value[key]));
}

const PROGRAMS = {
  c: {
    paths: (i) => [`(*self->inputs.p${i}.data)`, `(*self->outputs.p${i}.data)`],
    check: (condition, label) => `if (!(${condition})) stmNodeFail(self->node, "${label}");`,
    wrap: (lines) => `#include "random_app.h"
      static void copy(random_app_Relay *self, const stmInfo_t *info) { (void)info; ${lines.join('\n')} }
      int main(void) { static const random_app_Relay_Functions own = {.COPY = copy}; const stmNodeType_t type = random_app_Relay_type(&own); return stmRunNodes(&type, 1); }\n`,
  },
  cpp: {
    paths: (i) => [`inputs.p${i}.data()`, `outputs.p${i}.data()`],
    check: (condition, label) => `if (!(${condition})) throw "${label}";`,
    wrap: (lines) => `#include "random_app.h"\n#include "random_app.hpp"
      static_assert(std::is_trivially_copyable_v<random_app::T0> && std::is_standard_layout_v<random_app::T${TYPES - 1}>);
      struct Relay : random_app::Relay { void COPY(const stm::Info &) { ${lines.join('\n')} } };
      int main() { return stm::run<Relay>(); }\n`,
  },
  python: {
    paths: (i) => [`self.inputs.p${i}.data`, `self.outputs.p${i}.data`],
    check: (condition) => `assert ${condition}`,
    wrap: (lines) =>
      `import random_app\nclass Relay(random_app.Relay):\n  def COPY(self, info: random_app.Info) -> None:\n${lines.map((line) => `    ${line}\n`).join('')}random_app.run(Relay)\n`,
  },
};

for (const seed of [1, 2, 3, 4, 5, 6])
  long(cScenario, seed > 1)(
    `every field of random data types passes through every language, seed ${seed}`,
    { skip: lacksPrograms || (seed > 1 && needs.tool('mypy')), timeout: 120_000 },
    async (scene) => {
      const types = randomTypes(seed);
      const order = [
        ['c', 'cpp', 'python'],
        ['cpp', 'c', 'python'],
        ['python', 'cpp', 'c'],
        ['python', 'c', 'cpp'],
        ['c', 'python', 'cpp'],
        ['cpp', 'python', 'c'],
      ][seed - 1];
      const stages = [0, 1, 2, 3].map((stage) =>
        types.map((type) => fc.sample(valuesOf(type), { seed: 10 * seed + stage, numRuns: 1, unbiased: true })[0]),
      );
      const files = { c: 'relay.c', cpp: 'relay.cpp', python: 'relay.py' };
      for (const [stage, language] of order.entries()) {
        const { paths, check, wrap } = PROGRAMS[language];
        const lines = types.flatMap((type, i) => [
          ...accesses(language, paths(i)[0], type, stages[stage][i]).map(([, condition], k) =>
            check(condition, `access ${k} of ${type.name}`),
          ),
          ...accesses(language, paths(i)[1], type, stages[stage + 1][i]).map(([statement]) => statement),
        ]);
        scene.file(files[language], wrap(lines));
      }
      const programs = { c: './c', cpp: './cpp', python: pythonCommand('relay.py', 'gen') };
      const file = scene.script(`import { Application, copyData, defineNode } from 'stm-runtime/nodes';
      const [types, first, order, programs] = ${JSON.stringify([types, stages[0], order, programs])};
      const ports = Object.fromEntries(types.map((type, i) => ['p' + i, { type }]));
      const typed = (field, value) =>
        field === 'i64' || field === 'u64' ? BigInt(value)
        : field.fields ? Object.fromEntries(Object.entries(field.fields).map(([key, own]) => [key, typed(own, value[key])]))
        : Array.isArray(value) ? value.map((item) => typed(field[field.length - 2], item)) : value;
      const app = new Application('Random', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } },
        clients: Object.fromEntries(order.map((name) => [name, { program: programs[name] }])) });
      const add = (name, client, type) => app.add(name, defineNode({ name: 'Relay', passes: { COPY: {} }, ...type }), { client, epoch: 'main', budgets: { COPY: '1ms' } });
      const chain = [
        add('first', 'ts', { outputs: ports, create: ({ outputs }) => ({ COPY: () => types.forEach((type, i) => copyData(outputs['p' + i].data, typed(type, first[i]))) }) }),
        ...order.map((name) => add(name, name, { inputs: ports, outputs: ports })),
        add('last', 'ts', { inputs: ports, create: ({ inputs }) => ({ COPY: () => console.log('got', JSON.stringify(Object.values(inputs).map(({ data }) => data))) }) }),
      ];
      for (let k = 1; k < chain.length; k++) for (const port in ports) app.connect(chain[k - 1].outputs[port], chain[k].inputs[port]);
      export default app;`);
      await scene.stm('generate', file).exits();
      await Promise.all(
        ['c', 'cpp'].map((language) => scene.start(compiling(files[language], 'gen', language)).exits()),
      );
      for (const command of [
        ['run', file, '-e', 8, '--record', 'run.mcap'],
        ['replay', file, 'run.mcap'],
      ]) {
        const { stdout } = await scene.stm(...command).exits();
        assert.deepEqual(
          Array.from(stdout.matchAll(/^got (.*)/gm), ([, json]) => JSON.parse(json)),
          Array(8).fill(stages[3]),
        );
      }
      if (seed > 1) {
        const paths = `gen:${join(ROOT, 'sdk/python')}`;
        await scene
          .start(['mypy', '--strict', '--cache-dir', '/dev/null', 'relay.py'], { env: { MYPYPATH: paths } })
          .exits();
      }
    },
  );
