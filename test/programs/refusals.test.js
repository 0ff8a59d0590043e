// What is refused, or warned of, before the first frame.
import assert from 'node:assert/strict';
import { joinWords } from '../../dist/base/command-line.js';
import { SCRIPTED } from '../helpers/languages.js';
import { scenario } from '../helpers/processes.js';
import { LANGUAGES, lifeApplication, programScenario } from '../helpers/programs.js';
import { long } from '../helpers/suites.js';

const CHANGES = [
  [
    '{ ...Life, inputs: { ...Life.inputs, extra: { type: Pulse } } }',
    /input extra of Life is in the application, and not in the program/,
  ],
  ['{ ...Life, inputs: {} }', /input in of Life is in the program, and not in the application/],
  [
    "{ ...Life, parameters: { ...Life.parameters, at: parameter.json('number', { default: 1 }) } }",
    /parameter at of Life is integer in the program, and number in the application/,
  ],
  ['{ ...Life, passes: { ...Life.passes, SETUP: {} }, name: "Other" }', /runs no node type Other, which a is of/],
];

for (const language of LANGUAGES)
  long(programScenario)(`${language}: a stale program is refused, and spoils no recording`, async (scene) => {
    await scene.stm('run', lifeApplication(scene, language), '--sim', '-e', 3, '--record', 'run.mcap').exits();
    const recorded = scene.read('run.mcap');
    const type = '{ ...Life, inputs: { in: { type: Wider } } }';
    const text = scene
      .read('app.mjs')
      .replace("add('a', Life", `add('a', ${type}`)
      .replace('if (a.inputs.in)', 'if (false)');
    scene.file(
      'app.mjs',
      text.replace('const app', "const Wider = dataType('Pulse', { ...Pulse.fields, frame: 'u64' }); const app"),
    );
    for (const flags of [[], ['--sim'], ['--restart']]) {
      const { text: said } = await scene.stm('run', 'app.mjs', '--record', 'run.mcap', ...flags).exits(1);
      assert.match(
        said,
        /the program of driver is stale: input in of Life is Pulse \{.*frame: u32.*\} in the program, and Pulse \{.*frame: u64.*\} in the application \(run stm generate \S*types\.js -o /,
      );
      assert.doesNotMatch(said, /a created|first release/);
      assert.ok(scene.read('run.mcap') === recorded, `${flags} has changed the recording`);
    }
  });

long(programScenario)(
  'each kind of staleness is named, and a change of order or of a default is none',
  async (scene) => {
    for (const [type, message] of CHANGES)
      await scene.stm('run', lifeApplication(scene, 'c', { type }), '-e', 1).exits(1, message);
    const reversed = `{ ...Life, parameters: { ...Object.fromEntries(Object.entries(Life.parameters).reverse()), at: parameter.json('integer', { default: 5 }) } }`;
    await scene
      .stm('run', lifeApplication(scene, 'c', { type: reversed }), '-e', 1)
      .exits(0, /a created in \d+: 5 0.5 0/);
  },
);

programScenario('a program that opens none of its ports gets a warning, and cannot be simulated', async (scene) => {
  const file = lifeApplication(scene, 'c');
  const plain = `driver=${joinWords(SCRIPTED.C('driver'))}`;
  const warning = /the program of client driver opens none of its ports, so nothing passes through a\.in, a\.out/;
  const { text } = await scene
    .stm('run', file, '-e', 1, '--client', plain, '--allow-unregistered-runnables')
    .exits(0, warning);
  assert.equal(text.match(/opens none/g).length, 1);
  await scene
    .stm('run', file, '--sim', '--client', plain)
    .exits(1, /driver opens none of its ports, so it cannot be simulated/);
});

long(scenario)('mistakes in declaring a program are named', async (scene) => {
  const check = (clients, instances, command, code, message) => {
    const file = scene.script(`import { Application, defineNode, parameter } from 'stm-runtime/nodes';
      const app = new Application('A', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } }, clients: ${clients} });
      const create = () => ({});
      for (const [i, type] of ${instances}.entries()) app.add('n' + i, defineNode({ name: 'N', passes: {}, ...type }), { client: 'c', epoch: 'main', budgets: {} });
      export default app;`);
    return scene.stm(command[0], file, ...command.slice(1)).exits(code, message);
  };
  const [RUN, SIM, good] = [['run', '-e', 1], ['run', '--sim', '-e', 1], "{ c: { program: 'true' } }"];
  scene.file('plain.txt', '');
  await check('{}', '[{}]', RUN, 2, /n0 has no create, so client c needs a program/);
  await check('{}', '[{}]', SIM, 2, /n0 has no create, so client c needs a program/);
  await check('{}', '[{}]', ['compile'], 0);
  await check(
    good,
    '[{}, { create }]',
    RUN,
    2,
    /client c has n0, which has no create, and also n1, which is written in TypeScript/,
  );
  await check(good, '[{ create }]', RUN, 2, /client c has a program, and also n0/);
  await check('{}', '[{ create }]', [...SIM, '--client', 'c=true'], 2, /its nodes are written in TypeScript/);
  await check("{ c: { program: ['a'] } }", '[{}]', RUN, 2, /must be a command in one string/);
  await check(`{ c: { program: 'a "b' } }`, '[{}]', RUN, 2, /in the program of c, a quote is not closed/);
  await check(
    "{ c: { program: 'build/motor' } }",
    '[{}]',
    RUN,
    2,
    /build\/motor: the program of client c is not there/,
  );
  await check("{ c: { program: 'plain.txt' } }", '[{}]', RUN, 2, /plain\.txt: .* cannot be executed/);
  await check(good, '[{}]', SIM, 1, /the program of c exited with code 0 before it ran its nodes/);
  await check(
    good,
    '[{}, { parameters: { p: parameter.json("number", { default: 1 }) } }]',
    ['generate'],
    2,
    /two different node types without create are named N/,
  );
  await check(
    good,
    '[{ parameters: { p: parameter.provided(parameter.type("T")) } }]',
    RUN,
    2,
    /parameter p of N is provided/,
  );
  await check(
    good,
    '[{ parameters: { p: parameter.json("number", { default: 1, convert: String }) } }]',
    RUN,
    2,
    /convert of parameter p of n0 must give a value of kind number/,
  );
  await check(
    good,
    '[{ parameters: { p: parameter.json("string", { default: "\\0" }) } }]',
    RUN,
    2,
    /has a zero character/,
  );
  await check(good, '[{ create: 1 }]', RUN, 2, /create must be a function, or be left out/);
});
