// The cart and pole, with its controller on a second SoC. It runs as it is on one machine, or with -x and --nats on two.
import { Application } from 'stm-runtime/nodes';
import { addCartPole } from './cartpole.js';

const app = new Application('CartPole', {
  id: 1,
  socs: { rig: ['world', 'estimator'], brain: ['pilot'] },
  hyperepochs: {
    physics: { period: '2ms', resources: ['rig.CPU0'] },
    control: { period: '10ms', resources: ['brain.CPU0'] },
  },
});
addCartPole(app);

export default app;
