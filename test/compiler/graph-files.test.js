// Graphs, schedules and budgets as people type them: what is accepted, what is warned of, and what names its cause.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileGraph } from 'stm-runtime/compiler';
import { readSchedule } from '../../dist/schedule/read.js';
import { ROOT, scenario } from '../helpers/processes.js';
import { long, test } from '../helpers/suites.js';

/** The runnables begin on line 11. */
function typed({ runnables = ['- a: { WCET: 2ms, Resources: [CPU] }'], ...parts } = {}) {
  const { resources = 'CPU: [CPU0, CPU1]', hyperepoch = 'Epochs: [{ e: { Period: 20ms } }]', name = 'G' } = parts;
  return `Version: 3.0.0
${name}:
  Resources: { ${resources} }
  Hyperepochs:
    - m: { ${hyperepoch} }
  Clients:
    - c:
        Epochs:
          - m.e:
              Runnables:
${runnables.map((line) => `${' '.repeat(16)}${line}\n`).join('')}`;
}

const compile = (scene, text, ...flags) => scene.stm('compile', '-i', scene.file('g', text), '-o', 'out', ...flags);
const scheduleOf = (text) => compileGraph(text).schedule;

test('a period may be a rate', () => {
  for (const [rate, time] of [
    ['50Hz', '20ms'],
    ['30 hz', '33333333ns'],
    ['0.1kHz', '10ms'],
  ]) {
    const [ours, expected] = [rate, time].map((period) =>
      typed({ hyperepoch: `Epochs: [{ e: { Period: ${period} } }]` }),
    );
    assert.equal(scheduleOf(ours), scheduleOf(expected));
  }
  const threeFrames = typed({ hyperepoch: 'Period: 10Hz, Epochs: [{ e: { Period: 30Hz, Frames: 3 } }]' });
  assert.deepEqual(compileGraph(threeFrames).hyperepochs[0].epochs, [{ name: 'm.e', rateHz: 30 }]);
  assert.throws(() => scheduleOf(typed({ hyperepoch: 'Epochs: [{ e: { Period: 0Hz } }]' })), /Period/);
});

test('keys that begin with x- hold anchors, and a merge takes only maps', () => {
  const merging = (source) =>
    `x-common: &common { WCET: 2ms, Resources: [CPU] }\n${typed({ runnables: [`- a: { <<: ${source} }`] })}`;
  for (const source of ['*common', '[*common]']) assert.equal(scheduleOf(merging(source)), scheduleOf(typed()));
  for (const [source, message] of [
    ['common', /:12: .*is given text \(did you mean \*common\?\)/],
    ['[*common, other]', /is given text/],
    ['[[*common]]', /is given a list/],
    ['', /is given nothing/],
  ])
    assert.throws(() => scheduleOf(merging(source)), message);
});

test('a name that YAML would take for nothing stays as it was typed', () => {
  const runnables = ['NULL', 'Null', 'null'].map((name) => `- ${name}: { WCET: 1ms, Resources: [CPU] }`);
  const { slots } = readSchedule(scheduleOf(typed({ runnables })), 'a');
  assert.deepEqual(slots.map(({ name }) => name).sort(), ['NULL', 'Null', 'null']);
});

long(scenario)(
  'an epoch without Frames runs once, and both the compiler and the analysis give its real rate',
  async (scene) => {
    const epoch = (keys) => typed({ hyperepoch: `Period: 100ms, Epochs: [{ e: { Period: 10ms${keys} } }]` });
    assert.doesNotMatch((await compile(scene, epoch(', Frames: 1')).exits()).text, /warning/);
    await compile(scene, epoch('')).exits(
      0,
      /rates: m\.e 10 Hz[\s\S]*warning: .*g:5: m\.e .* no Frames.* at 10 Hz \(write Frames: 10/,
    );
    await scene.stm('run', 'g', '-e', 2, '-l', 'trace').exits(0, /no Frames/);
    await scene.stm('analyze', '-l', 'trace').exits(0, /10 ms, at 10 Hz/);
  },
);

scenario('what is allowed but is probably a slip gets a warning', async (scene) => {
  const withType = (type) => typed({ resources: `CPU: [CPU0], ${type}: [X]` });
  for (const [type, meant] of [
    ['CPUs', 'CPU'],
    ['GUP', 'GPU'],
  ])
    await compile(scene, withType(type)).exits(
      0,
      new RegExp(`warning: .*g:3: ${type} .* is a mutex \\(did you mean ${meant}\\?`),
    );
  assert.doesNotMatch((await compile(scene, withType('DMA')).exits()).text, /warning/);
  await compile(scene, typed({ name: '"G\\nH"' })).exits(
    0,
    /warning: .*g:2: the name of the graph .* has a line break/,
  );
});

long(scenario)('a message names the cause, and the exit code is 2', async (scene) => {
  const sizes = [2, 3, 5, 7, 11, 13, 17, 19];
  const steps = sizes.map((size) => Array.from({ length: size }, (_, i) => `s${size}_${i}`));
  const groups = steps.map((own, i) => `{ g${i}: { Steps: [${own.map((step) => `c.${step}`)}] } }`);
  for (const [parts, message] of [
    [{ runnables: ['- a:', '    WCET:\t2ms', '    Resources:\t[CPU]'] }, /g:13: .*has a tab/],
    [
      { runnables: ['- a: { WCET: 0,5 ms, Resources: [CPU] }'] },
      /g:11: WCET 0,5 ms has a decimal comma \(write 0\.5 ms\)/,
    ],
    [{ runnables: ['- a:', '    WCET: 1,5ms', '    Resources: [CPU]'] }, /g:12: .*decimal comma/],
    [{ runnables: ['- a:', '  WCET: 2ms', '  Resources: [CPU]'] }, /g:12: WCET is indented too little/],
    [{ runnables: ['- "a\\nb": { WCET: 2ms, Resources: [CPU] }'] }, /g:11: .*may not hold a line break/],
    [
      {
        hyperepoch: `Epochs: [{ e: { Period: 1s, AliasGroups: [${groups}] } }]`,
        runnables: steps.flat().map((step) => `- ${step}: { WCET: 1us, Resources: [CPU] }`),
      },
      /g:5: .*too many to prove: the limit is 50,000,000/,
    ],
  ])
    await compile(scene, typed(parts)).exits(2, message);
});

scenario('budgets may be flat and in nanoseconds', async (scene) => {
  const expected = scheduleOf(typed({ runnables: ['- a: { WCET: 1.5ms, Resources: [CPU] }'] }));
  for (const budgets of ['c.a: 1500000\n', 'c.a: 1500us\n', 'WCET:\n  c.a: 1.5ms\n']) {
    await compile(scene, typed(), '--wcet', scene.file('budgets', budgets)).exits();
    assert.equal(scene.read('out'), expected);
  }
  await compile(scene, typed(), '--wcet', scene.file('budgets', 'WCET:\n  c.a: 1500000\n')).exits(2, /has no unit/);
});

scenario('comments in a schedule change nothing', async (scene) => {
  const plain = readFileSync(join(ROOT, 'test/fixtures/small.stm'), 'utf8');
  const [program, metadata = ''] = plain.split(/(?=^METADATA)/m);
  const commented = `# by hand\n${program.replace(/;$/gm, '; // WOF nothing;').replace(/\{$/gm, '{ /* } */ # }')}${metadata}`;
  const outline = (text) => readSchedule(text, 'a').slots.map(({ name, plannedStartNs }) => [name, plannedStartNs]);
  assert.ok(outline(plain).length > 0);
  assert.deepEqual(outline(commented), outline(plain));
  await scene.stm('run', scene.file('a', commented), '-e', 1).exits();
});
