// A sensor, a controller and a motor at 500 Hz, in three processes on CORE. With PROGRAM they are that program's nodes.
// The motor prints, for each frame, the nanoseconds from the release to its pass.
import { Application, dataType, defineNode } from '../../../dist/nodes/index.js';

const { CORE = '0', PROGRAM, FRAMES = '0' } = process.env;
const Sample = dataType('Sample', { frame: 'u32', values: ['f64', 7] });
const [sample, passes] = [{ sample: { type: Sample } }, { RUN: {} }];

const Sensor = defineNode({
  name: 'Sensor',
  outputs: sample,
  passes,
  create: ({ outputs }) => ({
    RUN({ epochIterations }) {
      outputs.sample.data.frame = epochIterations;
      outputs.sample.data.values[0] = epochIterations;
    },
  }),
});

const Controller = defineNode({
  name: 'Controller',
  inputs: sample,
  outputs: sample,
  passes,
  create: ({ inputs, outputs }) => ({
    RUN() {
      outputs.sample.data.frame = inputs.sample.data.frame;
      outputs.sample.data.values[0] = 0.5 * inputs.sample.data.values[0];
    },
  }),
});

const Motor = defineNode({
  name: 'Motor',
  inputs: sample,
  passes,
  create({ inputs, onStop }) {
    const times = new Int32Array(Number(FRAMES)).fill(-1);
    onStop(() => console.log(times.filter((ns) => ns >= 0).join('\n')));
    return {
      RUN(info) {
        times[inputs.sample.data.frame] = info.sinceReleaseNs();
      },
    };
  },
});

const app = new Application('Loop', {
  hyperepochs: { main: { period: '2ms', resources: [`CPU${CORE}`] } },
  clients: Object.fromEntries(
    PROGRAM ? ['sensor', 'controller', 'motor'].map((name) => [name, { program: PROGRAM }]) : [],
  ),
});

/** @template {import('../../../dist/nodes/index.js').NodeType<any, any>} T @param {T} type @returns {T} */
const inLanguage = (type) => (PROGRAM ? /** @type {T} */ (defineNode({ ...type, create: undefined })) : type);
const inClient = (/** @type {string} */ client) => ({ client, epoch: 'main', budgets: { RUN: '100us' } });
const sensor = app.add('sensor', inLanguage(Sensor), inClient('sensor'));
const controller = app.add('controller', inLanguage(Controller), inClient('controller'));
const motor = app.add('motor', inLanguage(Motor), inClient('motor'));
app.connect(sensor.outputs.sample, controller.inputs.sample);
app.connect(controller.outputs.sample, motor.inputs.sample);

export default app;
