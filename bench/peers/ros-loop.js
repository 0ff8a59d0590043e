// A 200 Hz loop. With BRIDGED it sends each command back, and so does another client with each 1 MB image.
import { Application, copyData, defineNode } from '../../dist/nodes/index.js';
import { publish, rosType, subscribe } from '../../dist/ros/index.js';

/** @param {import('../../dist/nodes/index.js').DataType} type */
function mirrorOf(type) {
  return defineNode({
    name: 'Mirror',
    inputs: { in: { type } },
    outputs: { out: { type } },
    passes: {},
    create: ({ inputs, outputs }) => ({
      SETUP: () => (inputs.in.isFresh ? copyData(outputs.out.data, inputs.in.data) : outputs.out.skip()),
    }),
  });
}

const app = new Application('Loop', {
  hyperepochs: { loop: { period: '5ms', resources: ['CPU0'] }, sight: { period: '20ms', resources: ['CPU1'] } },
});
const types = {
  loop: rosType('geometry_msgs/msg/Twist'),
  sight: rosType('sensor_msgs/msg/Image', { data: 1_000_000 }),
};
for (const [name, type] of Object.entries(types)) {
  const { inputs, outputs } = app.add(name, mirrorOf(type), { client: name, epoch: name, budgets: { SETUP: '500us' } });
  if (!process.env.BRIDGED) continue;
  subscribe(app, `/in/${name}`, inputs.in, { kind: 'queue' });
  publish(app, outputs.out, `/out/${name}`);
}
export default app;
