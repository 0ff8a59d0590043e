// A 200 Hz loop. Unless ALONE is set it has a 20 Hz filter of 15 ms on its core, and a planner of 300 ms in the background.
import { Application, dataType, defineNode, parameter } from '../../dist/nodes/index.js';

const State = dataType('State', { value: 'f64' });

const Stage = defineNode({
  name: 'Stage',
  inputs: { in: { type: State } },
  outputs: { out: { type: State } },
  parameters: { ms: parameter.json('number') },
  passes: { WORK: {} },
  create({ inputs, outputs, parameters }) {
    return {
      WORK(info) {
        // By CPU time, so that being preempted does not make the work less.
        const usedMs = () => Object.values(process.cpuUsage()).reduce((a, b) => a + b) / 1000;
        if (parameters.ms > 0 && !process.env.REPLAY)
          for (const endMs = usedMs() + parameters.ms; usedMs() < endMs; ) think();
        outputs.out.data.value = Math.sin(inputs.in.data.value + info.releaseNs());
      },
    };
  },
});

function think() {
  let sum = 0;
  for (let i = 0; i < 20_000; i++) sum = (sum * 31 + i) | 0;
  return sum;
}

const resources = [`CPU${process.env.CORE}`];
const loop = { period: '200Hz', resources };
const others = { filter: { period: '20Hz', resources }, planner: { period: '500ms', background: true } };
const app = new Application('Rates', { hyperepochs: process.env.ALONE ? { loop } : { loop, ...others } });
const add = (/** @type {string} */ name, /** @type {number} */ ms, /** @type {string} */ WORK) =>
  app.add(name, Stage, { client: name, epoch: name, budgets: { WORK }, parameters: { ms } });
const motor = add('loop', 0, '200us');
if (!process.env.ALONE) {
  const [filter, planner] = [add('filter', 15, '16ms'), add('planner', 300, '320ms')];
  app.connect(motor.outputs.out, filter.inputs.in, { kind: 'mailbox' });
  app.connect(filter.outputs.out, planner.inputs.in, { kind: 'mailbox' });
  app.connect(planner.outputs.out, motor.inputs.in, { kind: 'mailbox' });
}
export default app;
