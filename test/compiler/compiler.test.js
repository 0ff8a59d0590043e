import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import fc from 'fast-check';
import { load } from 'js-yaml';
import { compileGraph, verifySchedule } from 'stm-runtime/compiler';
import { KEYS } from '../../dist/compiler/graph.js';
import { readSchedule } from '../../dist/schedule/read.js';
import { graph, randomGraphs } from '../helpers/graphs.js';
import { ROOT, scenario } from '../helpers/processes.js';
import { assertOrder } from '../helpers/schedules.js';
import { long, test } from '../helpers/suites.js';

const shipped = (name) => readFileSync(join(ROOT, 'schedules', name), 'utf8');
const startsOf = (text, options) =>
  Object.fromEntries(
    readSchedule(compileGraph(text, options).schedule, 'a').slots.map((slot) => [slot.name, slot.plannedStartNs / 1e6]),
  );

test('the shipped schedules are what their graphs compile to, and the graphs fit the JSON Schema', () => {
  const schema = JSON.parse(shipped('graph.schema.json'));
  const fits = new Ajv({ allowUnionTypes: true }).compile(schema);
  const schedules = readdirSync(join(ROOT, 'schedules')).filter((file) => file.endsWith('.stm'));
  assert.ok(schedules.length >= 3);
  for (const file of schedules) {
    const text = shipped(file.replace('.stm', '.yml'));
    assert.equal(compileGraph(text).schedule, shipped(file), `${file} is out of step: npm run schedules`);
    assert.ok(fits(load(text)) && !fits(load(text.replace('WCET', 'WECT'))));
  }
  for (const [name, keys] of Object.entries(KEYS))
    assert.deepEqual(Object.keys(schema.definitions[name].properties), keys);
});

long(scenario)('files as people save and type them give the same schedule', async (scene) => {
  const text = shipped('multirate.yml');
  const typed = text
    .replace('500us', '500µs')
    .replace('12ms', '12 MS')
    .replace('200us', '0.2 ms')
    .replace(/WCET|Period|Resources|Runnables|CPU(?=:)/g, (key) => key.toLowerCase());
  const forms = [
    typed,
    `\ufeff${typed.replaceAll('\n', '\r\n')}`,
    Buffer.from(`\ufeff${typed}`, 'utf16le'),
    Buffer.from(typed, 'latin1'),
    typed.replaceAll(': ', ':\u00a0'),
  ];
  for (const form of forms) {
    await scene.stm('compile', '-i', scene.file('graph.txt', form), '-o', 'out').exits();
    assert.equal(scene.read('out'), shipped('multirate.stm'));
  }
});

scenario(
  'stm compile reports, warns of a length above the period, and leaves an output alone when it fails',
  async (scene) => {
    scene.file(
      'g.yml',
      graph({ 'a.x': { WCET: '30ms' }, 'a.y': { WCET: '30ms', Dependencies: ['a.x'], Deadline: '40ms' } }),
    );
    scene.file('out', 'precious');
    await scene.stm('compile', '-i', 'g.yml', '-o', 'out', '--strict').exits(2, /--strict makes that an error/);
    await scene.stm('compile', '-i', join(ROOT, 'test/fixtures/invalid/graph-cycle.yml'), '-o', 'out').exits(2);
    await scene.stm('compile', '-i', 'g.yml', '-o', 'g.yml').exits(2, /would overwrite/);
    assert.equal(scene.read('out'), 'precious');
    const { text } = await scene
      .stm('compile', '-i', 'g.yml', '-k', 'kpi.yml', '-v')
      .exits(0, /warning: .*plans 60 ms/);
    assert.match(
      text,
      /length 60 ms.*lower bound 60 ms[\s\S]*a\.x -> a\.y[\s\S]*a\.y ends at 60 ms in frame 0, after 40 ms[\s\S]*CPU0 +60 ms +120.0%/,
    );
    assert.ok(existsSync(scene.path('g.stm')));
    assert.equal(load(scene.read('kpi.yml')).hyperepochs[0].lengthNs, 60e6);
    assert.equal((await scene.stm('compile', '-i', 'g.yml', '-k').exits()).stdout, scene.read('kpi.yml'));
  },
);

scenario('-t searches for that long, unless the lower bound is reached', async (scene) => {
  scene.file('g.yml', graph({ 'a.x': {}, 'a.y': {}, 'a.z': {} }));
  const before = performance.now();
  await scene.stm('compile', '-i', 'g.yml', '-t', 1.5).exits(0, /length 2 ms.*lower bound 1.5 ms/);
  assert.ok(performance.now() - before >= 1500);
  await scene.stm('compile', '-i', scene.file('h.yml', graph({ 'a.x': {} })), '-t', 3600).exits();
});

test('the search finds what list scheduling misses', () => {
  const runnables = Object.fromEntries([3, 3, 2, 2, 2].map((ms, i) => [`a.r${i}`, { WCET: `${ms}ms` }]));
  assert.equal(compileGraph(graph(runnables)).hyperepochs[0].lengthNs, 6e6);
});

test('Priority, Deadline, StartTime, mutexes and the serial heuristic shape the plan', () => {
  const one = { cpus: 1 };
  assert.deepEqual(startsOf(graph({ 'a.x': {}, 'a.y': { Priority: 2 }, 'a.z': { WCET: '9ms', Priority: 1 } }, one)), {
    z: 0,
    y: 9,
    x: 10,
  });
  assert.deepEqual(startsOf(graph({ 'a.x': { WCET: '9ms' }, 'a.y': { Deadline: '2ms' } }, one)), { y: 0, x: 1 });
  assert.deepEqual(startsOf(graph({ 'a.x': { StartTime: '5ms' }, 'a.y': {} }, one)), { y: 0, x: 5 });
  const times = (Resources, options) =>
    Object.values(startsOf(graph({ 'a.x': { Resources }, 'b.y': { Resources } }), options)).sort();
  assert.deepEqual(
    [times(['CPU', 'PORT']), times(['CPU', 'BUS']), times(['CPU'], { heuristic: 'serial' })],
    [
      [0, 0],
      [0, 1],
      [0, 1],
    ],
  );
});

test('the verifier objects to a schedule that was compiled from another graph', () => {
  const base = { 'a.x': { Resources: ['CPU0'] }, 'b.y': { Resources: ['CPU1'] } };
  const { schedule } = compileGraph(graph(base));
  const both = (keys) => ({ 'a.x': { Resources: ['CPU0', keys] }, 'b.y': { Resources: ['CPU1', keys] } });
  for (const [text, objection] of [
    [
      graph({ ...base, 'b.y': { Dependencies: ['a.x'] } }),
      /schedule:\d+: b.y depends on a.x, but nothing makes it wait/,
    ],
    [graph(both('BUS')), /both use default.BUS0, but nothing orders them/],
    [graph({ ...base, 'b.y': { Resources: ['CPU0'] } }), /b.y must use CPU0/],
    [graph({ ...base, 'b.y': { StartTime: '1ms' } }), /nothing keeps b.y from starting before 1 ms/],
    [graph({ ...base, 'b.z': {} }), /b.z is in graph, but never runs/],
    [graph({ 'a.x': {} }), /b.y is not in graph/],
    [graph(base, { epochs: { e: { Period: '25ms', Frames: 2 } } }), /runs 1 times in frame 0, but h.e has 2/],
    [graph(base, { epochs: { e: { Period: '1s' } } }), /the period is 50 ms/],
  ]) {
    assert.throws(() => verifySchedule(schedule, text), objection);
  }
  verifySchedule(schedule, graph(both('PORT')));
});

long(test)('random graphs compile and verify, and no wait between runnables can be taken out', () => {
  let removed = 0;
  const property = fc.property(randomGraphs, ({ text: free }) => {
    const [{ lengthNs, lowerBoundNs }] = compileGraph(free).hyperepochs;
    assert.ok(lengthNs >= lowerBoundNs);
    // With a choice of two mutexes, another choice than the compiler's might do with fewer waits.
    const text = free.replace(/"PORT"(?=,|\n)/g, '"PORT0"');
    const { schedule } = compileGraph(text);
    const lines = schedule.split('\n');
    const opening = /LOG 0.*\nSIG (f\d+)/.exec(schedule)[1];
    for (const [i, line] of lines
      .slice(
        0,
        lines.findIndex((each) => each.startsWith('CLIENT(default:framesync')),
      )
      .entries()) {
      if (!/^(WOF|CUF) /.test(line) || line === `WOF ${opening};`) continue;
      assert.throws(
        () => verifySchedule(lines.toSpliced(i, 1).join('\n'), text),
        /nothing|deadlock|still in the one before/,
        `line ${i + 1} is not needed`,
      );
      removed++;
    }
  });
  fc.assert(property, { seed: 7, numRuns: 25, endOnFailure: true });
  assert.ok(removed > 100);
});

long(scenario)('random graphs keep their order and their mutexes under random timing', async (scene) => {
  for (const { text, runnables, dependencies } of fc.sample(
    randomGraphs.filter((each) => each.dependencies.length > 6),
    { seed: 9, numRuns: 3 },
  )) {
    const clients = [...new Set(Object.keys(runnables).map((id) => id[0]))].flatMap((name) => {
      const own = Object.entries(runnables).filter(([id]) => id[0] === name && !id.endsWith('_net'));
      const body = own.map(([id, { Submits }]) =>
        Submits
          ? `client.registerSubmitter('${id.slice(2)}', (s) => { s.enqueue(work); return work(); });`
          : `on('${id.slice(2)}', work);`,
      );
      const work =
        'let n = 1; const work = () => { n = (n * 75) % 65537; return n % 3 ? spin((n % 7) / 20) : new Promise((r) => setTimeout(r, n % 2)); };';
      return ['--client', `${name}=${scene.clientScript(name, work + body.join(''))}`];
    });
    await scene.stm('run', scene.file('g', text), ...clients, '-e', 8, '-m', '-l', 'trace').exits();
    const trace = scene.trace();
    assert.ok(assertOrder(trace, dependencies) >= 8 * dependencies.length);
    const { slots } = readSchedule(trace.schedules[0].text, 'a');
    const holds = (run) =>
      slots.find((slot) => `${slot.client.name}.${slot.name}` === run.name && slot.epochFrame === run.epochFrame)
        .resources;
    const freeAt = new Map();
    for (const run of trace.runs.toSorted((a, b) => a.startNs - b.startNs)) {
      assert.ok(
        run.startNs >= trace.frames[run.frame].startNs + 1000 * Number.parseInt(runnables[run.name].StartTime, 10),
      );
      for (const resource of holds(run)) {
        assert.ok(run.startNs >= (freeAt.get(resource) ?? 0), `${run.name} overlaps another on ${resource}`);
        freeAt.set(resource, run.endNs);
      }
    }
  }
});

long(scenario)(
  'an epoch of several frames keeps its own period and count, and alias groups take turns in it',
  async (scene) => {
    const submitter = (name) => ({ Resources: ['CPU', 'S0'], Submits: `a.${name}_net` });
    const text = graph(
      {
        'a.p': submitter('p'),
        'a.q': submitter('q'),
        'a.p_net': { Resources: ['GPU'] },
        'a.q_net': { Resources: ['GPU'] },
        'a.end': { Dependencies: ['a.p_net'] },
      },
      { epochs: { e: { Period: '10ms', Frames: 3, AliasGroups: [{ turns: { Steps: ['a.p', 'a.q'] } }] } } },
    );
    const script = scene.clientScript(
      'a',
      `
    for (const name of 'pq') client.registerSubmitter(name, (stream) => stream.enqueue((info) => console.log(name, info.epochIterations)));
    on('end', (info) => console.log(info.sinceReleaseNs() >= (info.epochIterations % 3) * 1e7));`,
    );
    const { stdout } = await scene.stm('run', scene.file('g', text), '--client', `a=${script}`, '-e', 2).exits();
    assert.ok(stdout.startsWith([0, 1, 2, 3, 4, 5].map((n) => `${'pq'[n % 2]} ${n}\ntrue\n`).join('')), stdout);
  },
);

scenario('a breach of a monitor limit is reported and counted', async (scene) => {
  const text = graph(
    { 'a.x': { WCET: '8ms', EndMonitorThreshold: '2ms' }, 'a.y': { EndMonitorThreshold: '10s' } },
    { hyperepoch: { Monitor: '3ms' } },
  );
  await scene
    .stm('run', scene.file('g', text), '-e', 3, '--summary', 'summary')
    .exits(0, /a\.x took .* over its monitor limit of 2 ms[\s\S]*hyperepoch "h" took/);
  const { hyperepochs, runnables } = scene.json('summary');
  assert.deepEqual(
    [hyperepochs[0], ...runnables.toSorted((a, b) => a.name.localeCompare(b.name))].map((each) => each.monitorBreaches),
    [3, 3, 0],
  );
});

scenario('each SoC of a hyperepoch runs by itself', async (scene) => {
  const client = (name, soc) =>
    `  - ${name}: {SOC: ${soc}, Epochs: [h.e: {Runnables: [x: {WCET: 1ms, Resources: [CPU]}]}]}\n`;
  const text = `G:\n  SOC: [A: {Resources: {CPU: [CPU0]}}, B: {Resources: {CPU: [CPU0]}}]\n  Hyperepochs: [h: {Resources: [A.CPU0, B.CPU0], Epochs: [e: {Period: 5ms}]}]\n  Clients:\n${client('a', 'A')}${client('b', 'B')}`;
  for (const soc of 'AB')
    await scene
      .stm('run', scene.file('g', text), '-x', soc, '-e', 2)
      .exits(0, new RegExp(`${soc.toLowerCase()}\\.x +1 ms +2 `));
});

long(scenario)('the shipped examples run', async (scene) => {
  const [schedules, clients] = ['schedules', 'clients'].map((folder) => (name) => join(ROOT, folder, name));
  const scripts = ['camera', 'planner'].flatMap((name) => ['--client', `${name}=${clients(`${name}.js`)}`]);
  await scene
    .stm('run', schedules('a.stm'), schedules('b.stm'), ...scripts, '--manager', clients('manager.js'))
    .exits(0, /schedule 101 begins[\s\S]*102 begins[\s\S]*101 begins/);
  await scene
    .stm('run', schedules('multirate.stm'), '-e', 2)
    .exits(0, /controller\.act +1 ms +20 [\s\S]*vision\.net +12 ms +6 /);
});
