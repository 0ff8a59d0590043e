// The shape of the ROS 2 Autoware reference system: 24 nodes, periods of 25, 60, 100 and 120 ms, and 4 kB messages.
// Each processing node counts primes. A message carries the time at which its first source, a sensor, was read.
import { Application, dataType, defineNode } from 'stm-runtime/nodes';

const PRIMES_UP_TO = 4096;
const Message = dataType('Message', { bornNs: 'f64', payload: ['u8', 4088] });
const nowNs = () => Number(process.hrtime.bigint());

function countPrimes() {
  let count = 0;
  for (let n = 2; n < PRIMES_UP_TO; n++) {
    let divisor = 2;
    while (divisor < n && n % divisor !== 0) divisor++;
    if (divisor === n) count++;
  }
  return count;
}

/** Name, client, period in ms, and sources. @type {[string, string, number, ...string[]][]} */
// biome-ignore format: a table
const NODES = [
  ['FrontLidarDriver', 'sensing', 100], ['RearLidarDriver', 'sensing', 100], ['PointCloudMap', 'mapping', 120],
  ['Visualizer', 'planning', 60], ['Lanelet2Map', 'mapping', 100], ['EuclideanClusterSettings', 'perception', 25],
  ['PointsTransformerFront', 'sensing', 100, 'FrontLidarDriver'],
  ['PointsTransformerRear', 'sensing', 100, 'RearLidarDriver'],
  ['PointCloudFusion', 'sensing', 100, 'PointsTransformerFront', 'PointsTransformerRear'],
  ['RayGroundFilter', 'perception', 100, 'PointCloudFusion'],
  ['EuclideanClusterDetector', 'perception', 100, 'RayGroundFilter', 'EuclideanClusterSettings'],
  ['ObjectCollisionEstimator', 'perception', 100, 'EuclideanClusterDetector'],
  ['IntersectionOutput', 'perception', 100, 'EuclideanClusterDetector'],
  ['VoxelGridDownsampler', 'mapping', 100, 'PointCloudFusion'],
  ['PointCloudMapLoader', 'mapping', 120, 'PointCloudMap'],
  ['NDTLocalizer', 'mapping', 100, 'VoxelGridDownsampler', 'PointCloudMapLoader'],
  ['Lanelet2GlobalPlanner', 'planning', 100, 'NDTLocalizer', 'Visualizer'],
  ['Lanelet2MapLoader', 'mapping', 100, 'Lanelet2Map', 'Lanelet2GlobalPlanner'],
  ['ParkingPlanner', 'planning', 100, 'Lanelet2MapLoader'],
  ['LanePlanner', 'planning', 100, 'Lanelet2MapLoader'],
  ['BehaviorPlanner', 'planning', 100, 'ObjectCollisionEstimator', 'NDTLocalizer', 'Lanelet2GlobalPlanner', 'Lanelet2MapLoader', 'ParkingPlanner', 'LanePlanner'],
  ['MPCController', 'control', 100, 'BehaviorPlanner'],
  ['VehicleInterface', 'control', 100, 'MPCController', 'BehaviorPlanner'],
  ['VehicleDBWSystem', 'control', 100, 'VehicleInterface'],
];
const REPORTING = ['ObjectCollisionEstimator', 'BehaviorPlanner', 'VehicleDBWSystem'];
const SINKS = ['IntersectionOutput', 'VehicleDBWSystem'];

const epochs = Object.fromEntries(
  [25, 60, 100, 120].map((ms) => [`every${ms}`, { period: `${ms}ms`, frames: 600 / ms }]),
);
const app = new Application('Autoware', {
  hyperepochs: { all: { period: '600ms', resources: ['CPU0', 'CPU1'], epochs } },
});
/** @type {Record<string, import('stm-runtime/nodes').PortHandle<'output', typeof Message>>} */
const outputs = {};

for (const [name, client, ms, ...sources] of NODES) {
  const computes = sources.length > 0 && !SINKS.includes(name);
  const type = defineNode({
    name,
    inputs: { from: { type: Message, count: Math.max(sources.length, 1) } },
    outputs: { out: { type: Message } },
    passes: { RUN: {} },
    create: ({ inputs, outputs: { out } }) => ({
      RUN() {
        const beganNs = nowNs();
        out.data.bornNs = sources.length === 0 ? beganNs : inputs.from[0].data.bornNs;
        for (const input of inputs.from) while (input.next());
        out.data.payload.fill(computes ? countPrimes() : 0);
        if (REPORTING.includes(name)) setImmediate(console.log, name, beganNs, nowNs() - out.data.bornNs);
      },
    }),
  });
  const node = app.add(name, type, { client, epoch: `all.every${ms}`, budgets: { RUN: computes ? '3ms' : '100us' } });
  outputs[name] = node.outputs.out;
  for (const [i, source] of sources.entries()) app.connect(outputs[source], node.inputs.from[i], { depth: 8 });
}

export default app;
