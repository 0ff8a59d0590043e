// An application's connections between SoCs.
import assert from 'node:assert/strict';
import { scenario } from '../helpers/processes.js';
import { FaultyLink, natsScenario, runSoc, startServer } from '../helpers/socs.js';
import { long } from '../helpers/suites.js';

/**
 * Values go from `a` to `c` in every manner, and inside the epoch the schedule orders them only by way of `b`. Each is
 * filled with its frame's number, and the consumers print what they saw.
 */
function application(scene, { bytes = 8, socs = "{ a: ['one'], b: ['two'], c: ['three'] }", period = 20 } = {}) {
  return scene.script(`
    import { Application, dataType, defineNode } from 'stm-runtime/nodes';
    const type = dataType('Value', { frame: 'i32', bytes: ['u8', ${bytes}] });
    const Source = defineNode({ name: 'Source', outputs: { out: { type } }, passes: { P: {} },
      create: ({ outputs: { out } }) => ({ P({ epochIterations }) { out.data.bytes.fill((out.data.frame = epochIterations)); } }) });
    const Sink = defineNode({ name: 'Sink', inputs: { same: { type }, last: { type }, queue: { type }, mailbox: { type }, hop: { type } },
      outputs: { out: { type } }, passes: { P: {} },
      create({ inputs, onStop, name }) {
        const seen = { same: [], last: [], queue: [], mailbox: [], hop: [], ages: [], torn: 0 };
        onStop(() => seen.ages.length > 0 && console.log('seen', JSON.stringify(seen)));
        return { P({ epochIterations }) {
          if (!inputs.hop.hasData) return;
          for (const [key, input] of Object.entries(inputs)) {
            for (let has = input.isFresh; has; has = input.next()) {
              const { frame, bytes } = input.data;
              seen[key].push(key === 'same' || key === 'last' ? epochIterations - frame : frame);
              for (let i = 0; i < bytes.length; i += 997) if (bytes[i] !== frame % 256) seen.torn++;
            }
          }
          seen.ages.push(inputs.same.ageNs());
        } };
      } });
    const app = new Application('Values', { socs: ${socs}, linkLatency: '1ms', hyperepochs: {
      shared: { period: '${2 * period}ms', resources: ['a.CPU0', 'b.CPU0', 'c.CPU0'], epochs: { e: { period: '${period}ms' } } },
      own: { period: '${period}ms', resources: ['a.CPU1'] } } });
    const add = (name, type, client, epoch = 'shared') => app.add(name, type, { client, epoch, budgets: { P: '100us' } });
    const [source, free, middle, sink] = [add('source', Source, 'one'), add('free', Source, 'one', 'own'), add('middle', Sink, 'two'), add('sink', Sink, 'three')];
    app.connect(source.outputs.out, middle.inputs.same);
    app.connect(middle.outputs.out, sink.inputs.hop);
    app.connect(source.outputs.out, sink.inputs.same);
    app.connect(source.outputs.out, sink.inputs.last, { indirect: true });
    app.connect(free.outputs.out, sink.inputs.queue);
    app.connect(free.outputs.out, sink.inputs.mailbox, { kind: 'mailbox' });
    export default app;`);
}

function assertMeaning({ stdout }, { connections }, frames) {
  const { same, last, queue, mailbox, ages, torn } = JSON.parse(/^seen (.*)$/m.exec(stdout)[1]);
  const lossesOf = (input) => connections.find(({ name }) => name.endsWith(input));
  assert.deepEqual(
    [same, last, ages, torn],
    [Array(frames).fill(0), Array(frames - 1).fill(1), Array(frames).fill(0), 0],
  );
  for (const values of [queue, mailbox])
    assert.ok(values.length > 1 && values.every((value, i) => i === 0 || value > values[i - 1]), `${values}`);
  // Values may also be dropped after the last that was taken.
  assert.ok(queue.at(-1) + 1 - queue.length <= lossesOf('sink.queue').dropped);
  assert.equal(mailbox.at(-1) + 1 - mailbox.length, lossesOf('sink.mailbox').overwritten);
  return { queue, dropped: lossesOf('sink.queue').dropped };
}

long(natsScenario)(
  'connections keep their meaning when messages are lost, and values may exceed the payload limit',
  async (scene, t) => {
    const { url, address } = await startServer(scene, 'listen: "127.0.0.1:-1"\nmax_payload: 16384');
    const link = await FaultyLink.to(address, t);
    let parts = 0;
    link.loses = (text) => text.includes('"type":"value"') && ++parts % 53 === 0;
    const args = [application(scene, { bytes: 40_000 }), '-e', 25];
    const masters = [...'abc'].map((soc) => runSoc(scene, soc, soc === 'c' ? link.url : url, args));
    await Promise.all(masters.map((master) => master.exits(0, /completed/)));
    assert.ok(link.lost > 2);
    assertMeaning(masters[2], scene.json('c.json'), 50);
    const merged = JSON.parse(
      (await scene.stm('analyze', 'a.trace', 'b.trace', 'c.trace', '-f', 'json').exits()).stdout,
    );
    assertMeaning(masters[2], merged, 50);
  },
);

long(natsScenario)('a queue counts what a long silence has cost it', async (scene, t) => {
  const { url, address } = await startServer(scene);
  const link = await FaultyLink.to(address, t);
  link.loses = (text) => /"type":"value","crossing":3,.*"frame":[1-4]\d,/.test(text);
  const args = [application(scene), '--duration', '2s'];
  const masters = [...'abc'].map((soc) => runSoc(scene, soc, soc === 'c' ? link.url : url, args));
  await Promise.all(masters.map((master) => master.exits(0, /completed/)));
  const summary = scene.json('c.json');
  const { queue, dropped } = assertMeaning(masters[2], summary, 2 * summary.hyperepochs[0].frames);
  assert.ok(link.lost > 0 && dropped >= 40 && queue.at(-1) > 50 && !queue.includes(30), `${dropped}: ${queue}`);
});

long(scenario)('the same application runs under one master, and simulated with time for the link', async (scene) => {
  const file = application(scene);
  assertMeaning(await scene.stm('run', file, '-e', 10, '--summary', 'real').exits(), scene.json('real'), 20);
  assertMeaning(
    await scene.stm('run', file, '-e', 10, '--sim', '--summary', 'sim', '-l', 'trace').exits(),
    scene.json('sim'),
    20,
  );
  const first = (name) => scene.trace().runs.find((run) => run.name === name);
  assert.equal(first('two.middle.SETUP').startNs - first('one.source.TEARDOWN').endNs, 1e6);
});

scenario('an application names what is wrong with its SoCs', async (scene) => {
  const check = (socs) => scene.stm('check', application(scene, { socs }));
  const { text } = await check("{ a: ['one', 'two'], b: ['two', 'tree'] }").exits(2);
  for (const pattern of [
    /tree, which is no instance's client.*three/,
    /two is on several SoCs/,
    /three is on no SoC/,
    /resource c.CPU0 must begin with/,
  ])
    assert.match(text, pattern);
  await check("['a']").exits(2, /socs must list the clients of each SoC/);
});
