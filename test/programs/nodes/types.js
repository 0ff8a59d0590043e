// The node types that nodes.c, nodes.cpp and nodes.py each implement. The default export is only to generate from.
import { Application, dataType, defineNode, parameter } from 'stm-runtime/nodes';

export const Item = dataType('Item', { number: 'u32', frame: 'u32', fill: ['u32', 1024] });
const Entry = dataType('Entry', {
  port: 'u8',
  hasData: 'bool',
  isFresh: 'bool',
  isWhole: 'bool',
  number: 'u32',
  frame: 'u32',
  ageNs: 'i64',
});
export const Report = dataType('Report', { entries: ['list', Entry, 4096] });
export const Pulse = dataType('Pulse', {
  frame: 'u32',
  stalls: 'u32',
  releaseNs: 'i64',
  clockNs: 'i64',
  where: ['string', 16],
});

/** Numbers its items from 1, fills each with its number, and skips frames 3, 8, 13 and so on. */
export const Source = { name: 'Source', outputs: { out: { type: Item } }, passes: { MAKE: {} } };

/** Reports its inputs in their order. Only `drained` is moved on with `next`. */
export const Sink = {
  name: 'Sink',
  inputs: {
    drained: { type: Item, count: 4 },
    held: { type: Item, count: 4 },
    single: { type: Item, count: 4 },
    aged: { type: Item, count: 4 },
    open: { type: Item },
  },
  outputs: { report: { type: Report } },
  passes: { LOOK: {} },
};

/** Prints its life. In frame `at` it does `deed`: throw, crash, hang or exit. `refuse` and `stall` fail those two. */
export const Life = {
  name: 'Life',
  inputs: { in: { type: Pulse } },
  outputs: { out: { type: Pulse } },
  parameters: {
    deed: parameter.json('string', { default: '' }),
    at: parameter.json('integer', { default: 2 }),
    gain: parameter.json('number', { key: 'percent', default: 50, convert: (percent) => percent / 100 }),
    loud: parameter.json('boolean', { default: false }),
    weights: parameter.json('number[]', { default: [] }),
    labels: parameter.json('string[]', { default: [] }),
  },
  passes: { FIRST: {}, SECOND: { on: 'GPU' } },
};

const Knobs = dataType('Knobs', {
  frame: 'u32',
  gain: 'f64',
  count: 'i32',
  on: 'bool',
  mode: ['string', 255],
  weights: ['list', 'f64', 256],
});

/** Reports its parameters, and fills each of the two other outputs with the number of its frame. */
export const Tuned = {
  name: 'Tuned',
  outputs: {
    knobs: { type: Knobs },
    tile: { type: dataType('Tile', { fill: ['u32', 4000] }) },
    image: { type: dataType('Image', { fill: ['u32', 50_000] }) },
  },
  parameters: {
    fixed: parameter.json('number', { default: 0 }),
    gain: parameter.json('number', { live: true, min: -10, max: 1000, default: 1 }),
    count: parameter.json('integer', { live: true, key: 'times', default: 2 }),
    on: parameter.json('boolean', { live: true, default: false }),
    mode: parameter.json('string', { live: true, default: 'idle' }),
    weights: parameter.json('number[]', { live: true, min: 0, default: [0.5] }),
  },
  passes: { SHOW: {} },
};

const app = new Application('Suite', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
for (const type of [Source, Sink, Life, Tuned])
  app.add(type.name, defineNode(type), { client: 'driver', epoch: 'main', budgets: {} });
export default app;
