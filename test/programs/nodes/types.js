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

const app = new Application('Suite', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
for (const type of [Source, Sink, Life])
  app.add(type.name, defineNode(type), { client: 'driver', epoch: 'main', budgets: {} });
export default app;
