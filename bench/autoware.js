import { readFileSync } from 'node:fs';
import { sum } from '../dist/base/collections.js';
import { measured } from '../dist/probe/measures.js';
import { here, printLatencies, run, STM, scratch } from './support.js';

export default async function autoware() {
  const { stdout } = await run([...STM, 'run', here('autoware-app.js'), '-e', 35, '--summary', 'summary']);
  /** @type {import('../dist/trace/summary.js').Summary} */
  const { connections = [], hyperepochs } = JSON.parse(readFileSync(scratch('summary'), 'utf8'));
  const column = (/** @type {string} */ node, /** @type {number} */ index) =>
    Array.from(stdout.matchAll(new RegExp(`^${node} (\\d+) (\\d+)$`, 'gm')), (match) => Number(match[index]));
  const starts = column('BehaviorPlanner', 1);
  printLatencies("the Autoware reference system's shape, 21 s", {
    'front lidar to collision estimator': [measured(column('ObjectCollisionEstimator', 2), 0)],
    'front lidar to vehicle': [measured(column('VehicleDBWSystem', 2), 0)],
    "jitter of the behaviour planner's period": [
      measured(
        starts.slice(1).map((ns, i) => Math.abs(ns - starts[i] - 100e6)),
        0,
      ),
    ],
  });
  console.log(
    `messages lost: ${sum(connections.map(({ dropped, overwritten }) => dropped + overwritten))}; frames skipped: ${hyperepochs[0].skipped}\n`,
  );
}
