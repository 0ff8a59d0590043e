import assert from 'node:assert/strict';
import { join } from 'node:path';
import { dataType, defineNode, NodeFactory, parameter } from 'stm-runtime/nodes';
import { ROOT, scenario } from '../helpers/processes.js';
import { long, test } from '../helpers/suites.js';

/** An application module. `source` fills a block with its frame number; `sink` passes each frame's input to `check`. */
function application(scene, body) {
  return scene.script(
    `
    import { Application, dataType, defineNode, parameter } from 'stm-runtime/nodes';
    const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    const Block = dataType('Block', { frame: 'f64', words: ['i32', 2000] });
    const app = new Application('Test', { hyperepochs: {
      fast: { period: '1ms', resources: ['CPU0', 'GPU0'] }, slow: { period: '5ms', resources: ['CPU1'] } } });
    const source = (name, epoch, { on, also = () => {} } = {}) => app.add(name, defineNode({
      name: 'Source', outputs: { out: { type: Block } }, passes: { FILL: { on } },
      create: ({ outputs: { out } }) => ({ FILL(info) { out.data.frame = info.epochIterations; out.data.words.fill(info.epochIterations); return also(info.epochIterations, out); } }),
    }), { client: name, epoch, budgets: { FILL: '100us' } }).outputs.out;
    const sink = (name, epoch, check, client = name) => app.add(name, defineNode({
      name: 'Sink', inputs: { in: { type: Block, required: true } }, passes: { CHECK: {} },
      create: ({ inputs }) => ({ CHECK: (info) => check(inputs.in, info.epochIterations) }),
    }), { client, epoch, budgets: { CHECK: '100us' } }).inputs.in;
    const whole = ({ data }) => { if (!data.words.every((word) => word === data.frame)) throw new Error('torn'); };
    const expect = (actual, wanted) => { if (actual !== wanted) throw new Error(actual + ' is not ' + wanted); };
    ${body}
    export default app;`,
    'app.mjs',
  );
}

test('the factory makes a node whose parameters come in all three ways, and whose passes keep their order', async () => {
  const Camera = parameter.type('Camera');
  const Sample = dataType('Sample', { small: 'u8', value: 'f32', list: ['i16', 2] });
  const order = [];
  const Node = defineNode({
    name: 'Node',
    inputs: { samples: { type: Sample, count: 2 } },
    outputs: { samples: { type: Sample } },
    parameters: {
      gain: parameter.json('integer', { key: 'percent', convert: (percent) => percent / 100 }),
      label: parameter.json('string', { default: 'none' }),
      left: parameter.provided(Camera, { tag: 'left' }),
      chosen: parameter.indexed(Camera),
    },
    passes: { LAST: { after: ['FIRST'] }, FIRST: { after: [] } },
    create: ({ inputs, outputs, parameters }) => ({
      SETUP: () => order.push(parameters),
      FIRST: async () => order.push('FIRST'),
      LAST() {
        order.push('LAST');
        outputs.samples.data.value = parameters.gain * inputs.samples[1].data.list[1];
      },
    }),
  });
  const providers = [
    { type: Camera, tag: 'left', provide: () => 'L' },
    { type: Camera, provide: (index) => ['A', 'B'][index] },
  ];
  const factory = new NodeFactory([Node]);
  const node = factory.create('Node', { parameters: { percent: 50, chosen: 1 }, providers });
  node.inputs.samples[1].data.list[1] = -3;
  await node.runFrame();
  assert.deepEqual(order, [{ gain: 0.5, label: 'none', left: 'L', chosen: 'B' }, 'FIRST', 'LAST']);
  assert.deepEqual([node.outputs.samples.data.value, node.outputs.samples.wasSent], [-1.5, true]);
  assert.throws(
    () => factory.create('Node', { parameters: { percent: 1, chosen: 2 }, providers }),
    /chosen of Node: the provider of Camera has nothing at index 2/,
  );
  assert.throws(() => factory.create('Nod'), { code: 'STM_ERROR_NOT_FOUND' });
});

scenario('TypeScript rejects a connection between ports of different types', async (scene) => {
  const flags = '--ignoreConfig --noEmit --strict --module nodenext --target es2023 --types node'.split(' ');
  await scene
    .start([join(ROOT, 'node_modules/.bin/tsc'), ...flags, 'test/fixtures/typed-app.ts'], { cwd: ROOT })
    .exits();
});

scenario('all that is wrong with an application is named before the first frame', async (scene) => {
  const file = application(
    scene,
    `
    const Other = dataType('Other', { x: 'f64' });
    const Loop = defineNode({ name: 'Loop', inputs: { in: { type: Other } }, outputs: { out: { type: Other } },
      parameters: { gain: parameter.json('number'), device: parameter.provided(parameter.type('Device')) }, passes: {}, create: () => ({}) });
    const [p, q] = [{ gian: 1 }, { gain: '1' }].map((parameters, i) => app.add('pq'[i], Loop, { client: 'c', epoch: 'fast', budgets: {}, parameters }));
    app.connect(p.outputs.out, q.inputs.in);
    app.connect(q.outputs.out, p.inputs.in);
    sink('lonely', 'fats', () => {});
    const busy = sink('busy', 'fast', () => {});
    app.connect(source('s', 'fast'), busy);
    app.connect(p.outputs.out, busy);`,
  );
  const { stderr } = await scene.stm('run', file).exits(2);
  for (const problem of [
    /input lonely.in is required, but is not connected/,
    /input busy.in has several writers: s.out and p.out/,
    /p.out gives Other \{x: f64\}, but busy.in takes Block/,
    /cycle of connections: p.out -> q.in, q.out -> p.in/,
    /parameter gain of p is missing/,
    /p has no parameter gian \(did you mean gain/,
    /parameter gain of q must be of kind number, not "1"/,
    /needs a provider of Device/,
    /unknown epoch fats \(did you mean fast/,
  ]) {
    assert.match(stderr, problem);
  }
  await scene
    .stm('run', scene.file('plain.mjs', 'export default 1;'))
    .exits(2, /default export must be an Application/);
});

long(scenario)(
  "inside an epoch every consumer sees the same frame's data, however late, and an indirect one the frame before",
  async (scene) => {
    const file = application(
      scene,
      `
    const out = source('s', 'fast', { on: 'GPU', also: (frame, port) => (frame % 10 === 5 ? port.skip() : frame % 7 ? undefined : new Promise((r) => setTimeout(r, 3))) });
    app.connect(out, sink('queued', 'fast', (input, frame) => { if (frame % 11 === 0) block(3); whole(input); expect(input.hasData && input.data.frame, frame % 10 !== 5 && frame); }));
    app.connect(out, sink('boxed', 'fast', (input, frame) => expect(input.data.frame + ' ' + input.isFresh, frame % 10 === 5 ? frame - 1 + ' false' : frame + ' true')), { kind: 'mailbox' });
    app.connect(out, sink('behind', 'fast', (input, frame) => expect(input.hasData && input.data.frame, frame > 0 && frame % 10 !== 6 && frame - 1), 'boxed'), { indirect: true });`,
    );
    await scene
      .stm('run', file, '-e', 200)
      .exits(0, /s\.s\.FILL_submittee +100 us +200 [\s\S]*completed: 400 frames[^\n]*events[^\n]*\n/);
  },
);

long(scenario)(
  'between rates a mailbox gives the latest whole value, and a queue gives all but what it counts as dropped',
  async (scene) => {
    const file = application(
      scene,
      `
    const out = source('s', 'fast');
    let last = -1, taken = 0;
    app.connect(out, sink('boxed', 'slow', (input) => { whole(input); block(2); whole(input); if (input.isFresh) expect(input.data.frame > last, true); last = input.hasData ? input.data.frame : -1; }), { kind: 'mailbox' });
    app.connect(out, sink('all', 'slow', (input) => { if (input.hasData) do { whole(input); expect(input.data.frame, taken++); } while (input.next()); }), { depth: 300 });
    app.connect(out, sink('some', 'slow', (input) => { whole(input); if (input.hasData) console.log('got'); }), { depth: 2 });`,
    );
    const run = await scene
      .stm('run', file, '-e', 300, '--summary', 'summary')
      .exits(0, /values dropped on s.out -> some.in/);
    const [boxed, all, some] = scene.json('summary').connections;
    assert.deepEqual(
      [boxed.dropped, boxed.overwritten > 0, all.dropped, some.dropped + run.stdout.match(/^got$/gm).length],
      [0, true, 0, 300],
    );
  },
);

long(scenario)(
  'a compiled application runs under stm-master, and its clients can be killed and come back',
  async (scene) => {
    const file = application(
      scene,
      `
    const out = source('s', 'fast');
    let seen = 0;
    app.connect(out, sink('boxed', 'slow', (input) => { whole(input); if (input.isFresh && ++seen % 20 === 0) console.log('fresh', seen); }), { kind: 'mailbox' });
    app.connect(out, sink('queued', 'slow', whole, 'boxed'));`,
    );
    await scene.stm('compile', '-i', file, '-o', 'app.stm').exits();
    const master = scene.master('-s', 'app.stm', '--on-client-loss', 'wait');
    const start = (name) => scene.node(`import app from './app.mjs'; await app.runClient('${name}');`);
    const clients = { s: start('s'), boxed: start('boxed') };
    for (const [name, fresh] of [
      ['s', 20],
      ['boxed', 60],
      ['s', 20],
      [undefined, 60],
    ]) {
      await clients.boxed.says(new RegExp(`fresh ${fresh}\n`));
      if (!name) break;
      clients[name].kill();
      await clients[name].exits('SIGKILL');
      clients[name] = start(name);
    }
    clients.s.kill();
    await clients.s.ended;
    application(scene, "source('s', 'fast');");
    await start('s').exits(1, /was not compiled from application Test as it is now/);
    master.kill('SIGTERM');
    await Promise.all([master.exits(), clients.boxed.exits()]);
  },
);

long(scenario)('the cart balances its pole', async (scene) => {
  const { stdout } = await scene.stm('run', join(ROOT, 'clients/cartpole.js'), '--duration', '4s').exits();
  const angles = Array.from(stdout.matchAll(/(\S+) degrees/g), ([, degrees]) => Math.abs(degrees));
  assert.ok(angles.length >= 8 && Math.max(...angles) < 30 && Math.min(...angles) < 2, stdout);
});
