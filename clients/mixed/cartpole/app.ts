// The cart and pole in three languages: its filter is in Python, and its controller in C++. `./run` builds and runs it.
import { Application, defineNode, parameter } from 'stm-runtime/nodes';
import { Display, Force, Plant, Reading, Sensor, State } from '../../cartpole.js';

// These two have no `create`, so the programs of their clients implement them.
const Filter = defineNode({
  name: 'Filter',
  inputs: { reading: { type: Reading, required: true } },
  outputs: { estimate: { type: State } },
  parameters: {
    alpha: parameter.json('number', { default: 0.15 }),
    beta: parameter.json('number', { default: 0.012 }),
  },
  passes: { UPDATE: {} },
});

const Controller = defineNode({
  name: 'Controller',
  inputs: { estimate: { type: State, required: true } },
  outputs: { force: { type: Force } },
  parameters: { gains: parameter.json('number[]') },
  passes: { DECIDE: {} },
});

const app = new Application('CartPole', {
  hyperepochs: { physics: { period: '2ms', resources: ['CPU0'] }, control: { period: '10ms', resources: ['CPU1'] } },
  clients: { estimator: { program: 'python3 estimator.py' }, pilot: { program: 'build/pilot' } },
});

const plant = app.add('plant', Plant, {
  client: 'world',
  epoch: 'physics',
  budgets: { STEP: '200us' },
  parameters: { tiltDegrees: 8 },
});
const sensor = app.add('sensor', Sensor, {
  client: 'world',
  epoch: 'physics',
  budgets: { MEASURE: '200us' },
  parameters: { noise: 0.003 },
});
const filter = app.add('filter', Filter, { client: 'estimator', epoch: 'physics', budgets: { UPDATE: '200us' } });
const controller = app.add('controller', Controller, {
  client: 'pilot',
  epoch: 'control',
  budgets: { DECIDE: '200us' },
  parameters: { gains: [7, 8.5, 56, 13] },
});
const display = app.add('display', Display, { client: 'screen', epoch: 'control', budgets: { DRAW: '200us' } });

app.connect(plant.outputs.truth, sensor.inputs.truth);
app.connect(sensor.outputs.reading, filter.inputs.reading);
app.connect(filter.outputs.estimate, controller.inputs.estimate, { kind: 'mailbox' });
app.connect(controller.outputs.force, plant.inputs.force, { kind: 'mailbox' });
app.connect(plant.outputs.truth, display.inputs.truth, { kind: 'mailbox' });

export default app;
