import assert from 'node:assert/strict';
import { keepWarmUp, scenario } from '../helpers/processes.js';
import { long } from '../helpers/suites.js';

keepWarmUp();

const application = (scene, period, further = '') =>
  scene.script(
    `
    import { Application, dataType, defineNode, parameter } from 'stm-runtime/nodes';
    const port = { sample: { type: dataType('Sample', { value: 'f64' }) } };
    const Stage = defineNode({ name: 'Stage', warmUp: true, inputs: port, outputs: port, passes: { WORK: {} },
      parameters: { gain: parameter.json('number', { live: true, default: 0.5 }) },
      create({ name, isWarmUp, inputs, outputs, parameters, onStop }) {
        let frames = 0;
        onStop(() => console.log(isWarmUp ? 'spare' : 'real', name, 'ran', frames));
        const first = () => { if (!isWarmUp && frames === 0) console.log('first frame'); };
        return { SETUP: first, WORK() { frames++; outputs.sample.data.value = inputs.sample.data.value + parameters.gain; ${further} } };
      } });
    const app = new Application('Test', { hyperepochs: { h: { period: '${period}', resources: ['CPU0'] } } });
    const stages = ['a', 'b', 'c'].map((client) => app.add(client, Stage, { client, epoch: 'h', budgets: { WORK: '10us' } }));
    app.connect(stages[0].outputs.sample, stages[1].inputs.sample);
    app.connect(stages[1].outputs.sample, stages[2].inputs.sample);
    app.chain('through', stages);
    export default app;`,
    'app.mjs',
  );

scenario('spare instances warm a type up, and leave no mark on the run or its recording', async (scene) => {
  const file = application(scene, '10ms');
  const { stdout } = await scene.stm('run', file, '-e', 5, '--record', 'run.mcap', '-l', 'trace').exits();
  assert.match(stdout, /spare c ran \d{3,}\nspare c ran \d{3,}\n.*first frame.*real c ran 5\n/s);
  assert.equal(scene.trace().runs.length, 5 * 9);
  assert.deepEqual(
    (await scene.stm('echo', 'run.mcap', 'c.sample.value').exits()).stdout.match(/\S+$/gm),
    Array(5).fill('value=1.5'),
  );
  assert.doesNotMatch((await scene.stm('replay', file, 'run.mcap').exits()).stdout, /spare/);
});

long(scenario)('a spare that throws fails the run by name, and is cleaned up', async (scene) => {
  const file = application(scene, '10ms', "if (name === 'b') throw new Error('no device');");
  const run = await scene
    .stm('run', file, '-e', 5)
    .exits(1, /b\.WORK \(spare 1\) threw in frame \d+ of "warm-up": no device/);
  assert.match(run.stdout, /spare b ran 1\n.*real b ran 0\n/s);
});

long(scenario)(
  'with three clients on a core, V8 compiles and discards none of the loop after the first release',
  async (scene) => {
    const file = application(scene, '1ms');
    const clients = ['a', 'b', 'c'].map((name) => {
      const script = scene.script(`import app from './app.mjs'; await app.runClient('${name}');`);
      return scene.start([process.execPath, '--trace-opt', '--trace-deopt', script]);
    });
    await scene.master('-s', file, '-e', 6000).exits();
    const LOOP =
      /completed compiling.*<JSFunction (step|work|run|complete|finish|advance\w*|take|signal|lookAhead|SETUP|TEARDOWN|WORK|send\w*|begin|after\w*|before\w*) /g;
    for (const client of clients) {
      const [before, after] = (await client.exits()).stdout.split('first frame');
      assert.ok(before.match(LOOP).length > 10);
      assert.deepEqual(after.match(LOOP), null);
    }
  },
);
