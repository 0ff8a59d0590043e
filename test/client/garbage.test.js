import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { Viewer } from '../../dist/viewing/viewer.js';
import { graph } from '../helpers/graphs.js';
import { keepWarmUp, MASTER, scenario } from '../helpers/processes.js';
import { chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

keepWarmUp();

const [FROM, TO] = [20_000, 40_000];
/** The smallest object is 16 bytes. What remains is the event loop's turns between frames. */
const MOST_BYTES_EACH_FRAME = 12;
const ROOMY = [process.execPath, '--min-semi-space-size=16'];

const METER = `
  const { getHeapSpaceStatistics } = await import('node:v8');
  const young = () => getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space').space_used_size;
  let before = 0;
  const meter = ({ epochIterations }) => {
    if (epochIterations === ${FROM}) before = young();
    if (epochIterations === ${TO}) console.log('bytes', (young() - before) / ${TO - FROM});
  };`;

async function assertNoGarbage(scene, client, schedule) {
  await Promise.all([scene.master('-s', schedule, '-e', TO + 1, '-m', '-l', 'trace').exits(), client.exits()]);
  const bytes = Number(/bytes (\S+)/.exec(client.stdout)[1]);
  const { frames, of } = scene.trace();
  assert.deepEqual(
    of('gc').filter(({ startNs }) => startNs > frames[FROM].startNs && startNs < frames[TO].startNs),
    [],
  );
  assert.ok(bytes >= 0 && bytes < MOST_BYTES_EACH_FRAME, `${bytes} bytes for each frame`);
}

scenario("a client's frame path allocates nothing: lanes, fences, guards, streams and the trace", async (scene) => {
  const small = { WCET: '1us' };
  const text = graph(
    {
      'a.meter': small,
      'a.p': { ...small, Resources: ['CPU1', 'S0'], Submits: 'a.net', Dependencies: ['a.meter'] },
      'a.net': { ...small, Resources: ['GPU'] },
      'a.even': { ...small, Dependencies: ['a.net'] },
      'a.odd': small,
    },
    { epochs: { e: { Period: '20us', AliasGroups: [{ turns: { Steps: ['a.even', 'a.odd'] } }] } } },
  );
  const body = `${METER} const job = () => {}; on('meter', meter); on('even'); on('odd'); client.onStall('1s', job); client.registerSubmitter('p', (stream) => stream.enqueue(job));`;
  await assertNoGarbage(scene, scene.start([...ROOMY, scene.clientScript('a', body)]), scene.file('g', text));
});

long(scenario)(
  'a pipeline of nodes allocates nothing, also on a chain, with a live parameter and under a viewer',
  async (scene) => {
    const file = scene.script(
      `
    import { Application, copyData, dataType, defineNode, parameter } from 'stm-runtime/nodes';
    ${METER}
    const Inner = dataType('Inner', { x: 'f64' });
    const Sample = dataType('Sample', { value: 'f64', list: ['f32', 8], ok: 'bool', big: 'i64', name: ['string', 8], inner: Inner, some: ['list', Inner, 2] });
    const Stage = defineNode({ name: 'Stage', inputs: { in: { type: Sample } }, outputs: { out: { type: Sample } }, passes: { WORK: {} },
      parameters: { gain: parameter.json('number', { live: true, default: 0.25 }) },
      create: ({ name, inputs, outputs, parameters }) => ({ WORK(info) {
        const given = inputs.in.data, sent = outputs.out.data;
        copyData(sent, given);
        sent.ok = !given.ok;
        sent.big = 5n;
        sent.name = given.name === 'same' ? given.name : 'same';
        sent.inner.x = given.inner.x + 0.5;
        sent.some.length = 0;
        sent.some.push(given.inner);
        outputs.out.data.value = inputs.in.data.value + parameters.gain;
        outputs.out.data.list[1] = inputs.in.data.list[0];
        if (name === 's0') meter(info);
      } }) });
    const app = new Application('Test', { hyperepochs: { h: { period: '20us', resources: ['CPU0'], epochs: { a: {}, b: {} } } } });
    const budgets = { SETUP: '1us', WORK: '1us', TEARDOWN: '1us' };
    const [s0, s1, s2] = ['a', 'a', 'b'].map((epoch, i) => app.add('s' + i, Stage, { client: 'a', epoch: 'h.' + epoch, budgets }));
    app.connect(s0.outputs.out, s1.inputs.in);
    app.connect(s1.outputs.out, s2.inputs.in);
    app.connect(s2.outputs.out, s0.inputs.in, { kind: 'mailbox' });
    app.chain('through', [s0, s1, s2]);
    export default app;`,
      'app.mjs',
    );
    const watching = Viewer.attach({ discriminator: scene.discriminator, timeoutMs: 30_000 }).then((viewer) =>
      viewer.watch(['s1.out']),
    );
    await assertNoGarbage(
      scene,
      scene.start([...ROOMY, scene.script("import app from './app.mjs'; await app.runClient('a');")]),
      file,
    );
    await watching;
  },
);

scenario("the master's frame path allocates nothing", async (scene) => {
  // Its warm-up is the frame path, for thousands of frames.
  const script = scene.script(`
    import { warmUp } from 'dist/master/pacer/warm-up.js';
    ${METER}
    console.log(Math.min(...Array.from({ length: 5 }, () => { const from = young(); warmUp({ clients: [{ isOptional: true, isPrompt: true, timeoutNs: 50e6 }], rules: { overrunPolicy: 'catch-up', timeoutNs: 5e9 } }); return Math.abs(young() - from); })));`);
  // Without the optimising compiler, which would hide what is boxed until it gets round to it.
  const { stdout } = await scene.start([...ROOMY, '--no-opt', script]).exits();
  assert.match(stdout, /^\d+\n$/);
  assert.ok(Number(stdout) < 60_000, stdout);
});

for (const collectInSlack of [true, false]) {
  long(scenario, !collectInSlack)(
    `collections are traced, and ${collectInSlack ? 'planned between frames' : 'left to V8 on request, where blame names them'}`,
    async (scene) => {
      const body =
        "const kept = []; on('x', () => { let list; for (let i = 0; i < 2000; i++) list = { list, i }; kept[0] = list; });";
      await scene
        .stm(
          'run',
          chain(scene, 20, ['a.x']),
          '--client',
          `a=${scene.clientScript('a', body, `{ collectInSlack: ${collectInSlack} }`)}`,
          '-e',
          150,
          '-l',
          'trace',
        )
        .exits();
      const { runs, of } = scene.trace();
      const planned = of('gc').filter((collection) => collection.planned);
      assert.ok(of('gc').length > 0);
      assert.equal(planned.length > of('gc').length / 2, collectInSlack);
      assert.ok(
        planned.every(
          ({ startNs, endNs }) =>
            !runs.some((run) => run.startNs < (startNs + endNs) / 2 && (startNs + endNs) / 2 < run.endNs),
        ),
      );
      if (collectInSlack) return;
      const forced = scene.clientScript('a', "on('x', at(2, () => { for (let i = 0; i < 20; i++) gc(); }));");
      await Promise.all([
        scene.master('-s', 'a.stm', '-e', 6, '-l', 'trace').exits(),
        scene.start([process.execPath, '--expose-gc', forced]).exits(),
      ]);
      await scene
        .stm('analyze', '-l', 'trace')
        .exits(0, /frame 2 of "h0".*\n(.+\n)* {2}a\.x: .* held by garbage collection/);
    },
  );
}

long(scenario)('master and client warm up, unless STM_WARM_UP is 0', async (scene) => {
  const warmUps = async (STM_WARM_UP, folder) => {
    const env = { STM_WARM_UP, NODE_V8_COVERAGE: scene.path(folder) };
    const master = scene.start([process.execPath, MASTER, '-s', chain(scene, 10, ['a.x']), '-e', 3], { env });
    await scene.start([process.execPath, scene.clientScript('a', "on('x');")], { env }).exits(0, /resolved/);
    await master.exits();
    return readdirSync(scene.path(folder))
      .flatMap((file) => scene.json(`${folder}/${file}`).result)
      .flatMap(({ functions }) => functions)
      .filter(({ functionName, ranges }) => functionName === 'warmUp' && ranges[0].count > 0).length;
  };
  assert.deepEqual([await warmUps(undefined, 'plain'), await warmUps('0', 'cold')], [2, 0]);
});

scenario("what V8 has compiled of a client's loop outlasts the warm-up", async (scene) => {
  const client = scene.start([
    process.execPath,
    '--trace-deopt',
    scene.clientScript('a', "on('x', () => console.log('running'));"),
  ]);
  await Promise.all([scene.master('-s', chain(scene, 2, ['a.x']), '-e', 1).exits(), client.exits(0, /running/)]);
  assert.doesNotMatch(
    client.stdout.split('running')[0],
    /marking dependent code[^[]*<SharedFunctionInfo (step|resume)>/,
  );
});
