// A closed control loop over three processes and two rates: a simulated cart and pole with a noisy sensor and a
// filter at 500 Hz, and a controller at 100 Hz. The pole starts tilted, and is pushed every two seconds.
import { Application, dataType, defineNode, parameter } from 'stm-runtime/nodes';

const STEP_S = 0.002;

export const Reading = dataType('Reading', { position: 'f64', angle: 'f64' });
export const State = dataType('State', { position: 'f64', speed: 'f64', angle: 'f64', spin: 'f64' });
export const Force = dataType('Force', { newtons: 'f64' });

export const Plant = defineNode({
  name: 'Plant',
  inputs: { force: { type: Force } },
  outputs: { truth: { type: State } },
  parameters: {
    tilt: parameter.json('number', { key: 'tiltDegrees', convert: (degrees) => (degrees * Math.PI) / 180 }),
  },
  passes: { STEP: {} },
  create({ inputs, outputs, parameters }) {
    const [gravity, totalMass, poleMass, halfLength] = [9.81, 1.1, 0.1, 0.5];
    const state = { position: 0, speed: 0, angle: parameters.tilt, spin: 0 };
    return {
      STEP({ epochIterations }) {
        if (epochIterations % 1000 === 999) state.spin += epochIterations % 2000 === 999 ? -0.8 : 0.8;
        const sin = Math.sin(state.angle);
        const cos = Math.cos(state.angle);
        const push = (inputs.force.data.newtons + poleMass * halfLength * state.spin ** 2 * sin) / totalMass;
        const turn = (gravity * sin - cos * push) / (halfLength * (4 / 3 - (poleMass * cos ** 2) / totalMass));
        state.speed += STEP_S * (push - (poleMass * halfLength * turn * cos) / totalMass);
        state.spin += STEP_S * turn;
        state.position += STEP_S * state.speed;
        state.angle += STEP_S * state.spin;
        const truth = outputs.truth.data;
        truth.position = state.position;
        truth.speed = state.speed;
        truth.angle = state.angle;
        truth.spin = state.spin;
      },
    };
  },
});

export const Sensor = defineNode({
  name: 'Sensor',
  inputs: { truth: { type: State, required: true } },
  outputs: { reading: { type: Reading } },
  parameters: { noise: parameter.json('number'), seed: parameter.json('integer', { default: 1 }) },
  passes: { MEASURE: {} },
  create({ inputs, outputs, parameters }) {
    // With a seed, and not Math.random(), so that a run can be replayed.
    const state = Int32Array.of(parameters.seed);
    const noise = (): number => {
      state[0] = Math.imul(state[0], 1664525) + 1013904223;
      return (parameters.noise * state[0]) / 2 ** 31;
    };
    return {
      MEASURE() {
        outputs.reading.data.position = inputs.truth.data.position + noise();
        outputs.reading.data.angle = inputs.truth.data.angle + noise();
      },
    };
  },
});

/** An alpha-beta filter for each of the two readings, which also gives their rates. */
const Filter = defineNode({
  name: 'Filter',
  inputs: { reading: { type: Reading, required: true } },
  outputs: { estimate: { type: State } },
  parameters: {
    alpha: parameter.json('number', { default: 0.15, live: true, min: 0, max: 1 }),
    beta: parameter.json('number', { default: 0.012, live: true, min: 0, max: 1 }),
  },
  passes: { UPDATE: {} },
  create({ inputs, outputs, parameters }) {
    const state = { position: 0, speed: 0, angle: 0, spin: 0 };
    return {
      UPDATE({ epochIterations }) {
        const { alpha, beta } = parameters;
        const reading = inputs.reading.data;
        if (epochIterations === 0) state.angle = reading.angle;
        const positionError = reading.position - (state.position + STEP_S * state.speed);
        const angleError = reading.angle - (state.angle + STEP_S * state.spin);
        const estimate = outputs.estimate.data;
        estimate.position = state.position += STEP_S * state.speed + alpha * positionError;
        estimate.angle = state.angle += STEP_S * state.spin + alpha * angleError;
        estimate.speed = state.speed += (beta / STEP_S) * positionError;
        estimate.spin = state.spin += (beta / STEP_S) * angleError;
      },
    };
  },
});

const Controller = defineNode({
  name: 'Controller',
  inputs: { estimate: { type: State, required: true } },
  outputs: { force: { type: Force } },
  parameters: { gains: parameter.json('number[]', { live: true, min: 0, max: 200 }) },
  passes: { DECIDE: {} },
  create: ({ inputs, outputs, parameters }) => ({
    DECIDE() {
      const { gains } = parameters;
      const { position, speed, angle, spin } = inputs.estimate.data;
      const newtons = gains[0] * position + gains[1] * speed + gains[2] * angle + gains[3] * spin;
      outputs.force.data.newtons = Math.min(Math.max(newtons, -20), 20);
    },
  }),
});

export const Display = defineNode({
  name: 'Display',
  inputs: { truth: { type: State, required: true } },
  passes: { DRAW: {} },
  create: ({ inputs }) => ({
    DRAW({ epochIterations }) {
      if (epochIterations % 25 !== 0 || !inputs.truth.hasData) return;
      const degrees = (inputs.truth.data.angle * 180) / Math.PI;
      const place = Math.min(Math.max(Math.round(20 + 40 * inputs.truth.data.position), 0), 40);
      const track = `${'.'.repeat(place)}[${degrees > 1 ? '/' : degrees < -1 ? '\\' : '|'}]${'.'.repeat(40 - place)}`;
      // Printing is slow, so it is left to the slack after the frame.
      setImmediate(
        console.log,
        `${(epochIterations / 100).toFixed(2).padStart(6)} s ${track} ${degrees.toFixed(1).padStart(5)} degrees`,
      );
    },
  }),
});

/** two-socs.ts puts the same nodes on two machines. */
export function addCartPole(app: Application): void {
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
  const display = app.add('display', Display, { client: 'pilot', epoch: 'control', budgets: { DRAW: '200us' } });

  app.connect(plant.outputs.truth, sensor.inputs.truth);
  app.connect(sensor.outputs.reading, filter.inputs.reading);
  app.connect(filter.outputs.estimate, controller.inputs.estimate, { kind: 'mailbox' });
  app.connect(controller.outputs.force, plant.inputs.force, { kind: 'mailbox' });
  app.connect(plant.outputs.truth, display.inputs.truth, { kind: 'mailbox' });
}

const app = new Application('CartPole', {
  id: 1,
  hyperepochs: { physics: { period: '2ms', resources: ['CPU0'] }, control: { period: '10ms', resources: ['CPU1'] } },
});
addCartPole(app);

export default app;
