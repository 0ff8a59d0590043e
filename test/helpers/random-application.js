// Applications of several rates, whose nodes hash all that they are told, so that any difference shows downstream.
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { Application, dataType, defineNode } from 'stm-runtime/nodes';

const Digest = dataType('Digest', { hash: 'u32', seen: ['list', 'u32', 3] });
const EPOCHS = ['one.fast', 'one.slow', 'two'];

const input = fc.record({ from: fc.nat(), kind: fc.constantFrom('queue', 'mailbox'), depth: fc.constantFrom(1, 2, 8) });
const node = fc.record({
  client: fc.constantFrom('a', 'b', 'c'),
  epoch: fc.constantFrom(...EPOCHS),
  inputs: fc.array(input, { maxLength: 3, size: 'max' }),
  reads: fc.constantFrom(1, 2, 99),
  skipsEvery: fc.constantFrom(3, 7, 1000),
  on: fc.constantFrom('CPU', 'CPU', 'GPU'),
  isAsync: fc.boolean(),
});

export const randomApplications = fc
  .array(node, { minLength: 4, maxLength: 7 })
  .filter(
    (nodes) => new Set(nodes.map(({ epoch }) => epoch)).size === 3 && nodes.some(({ inputs }) => inputs.length > 1),
  );

function typeOf({ inputs, reads, skipsEvery, on, isAsync }, stalls) {
  return defineNode({
    name: 'Hasher',
    inputs: inputs.length > 0 ? { in: { type: Digest, count: inputs.length } } : {},
    outputs: { out: { type: Digest } },
    passes: { READ: {}, WRITE: { on } },
    create({ inputs: { in: ports = [] }, outputs: { out } }) {
      let hash = 1;
      const mix = (...values) => {
        for (const value of values) hash = (Math.imul(hash, 31) + (Number(value) | 0)) >>> 0;
      };
      const see = (port) => mix(port.hasData, port.isFresh, port.ageNs(), port.data.hash, ...port.data.seen);
      return {
        async READ(info) {
          mix(info.epochIterations, info.releaseNs(), info.sinceReleaseNs());
          for (const port of ports) {
            see(port);
            for (let left = reads - 1; left > 0 && port.next(); left--) see(port);
          }
          // Real time only, which no node can see but by the clock above.
          if (stalls && Math.random() < 0.05)
            Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 9 * Math.random());
          if (isAsync) await nextTurn();
        },
        WRITE() {
          for (const port of ports) if (port.next()) see(port);
          if (hash % skipsEvery === 0) return out.skip();
          out.data.hash = hash;
          out.data.seen = ports.map((port) => port.data.hash);
        },
      };
    },
  });
}

export function applicationFrom(nodes, { stalls = false } = {}) {
  const app = new Application('Random', {
    hyperepochs: {
      one: { period: '12ms', resources: ['CPU0', 'GPU0'], epochs: { fast: { period: '4ms' }, slow: {} } },
      two: { period: '5ms', resources: ['CPU1', 'GPU1'] },
    },
  });
  const budgets = { READ: '100us', WRITE: '50us' };
  const handles = nodes.map((each, i) =>
    app.add(`n${i}`, typeOf(each, stalls), { client: each.client, epoch: each.epoch, budgets }),
  );
  for (const [to, { inputs }] of nodes.entries()) {
    for (const [i, { from, kind, depth }] of inputs.entries()) {
      const options = { kind, depth: kind === 'queue' ? depth : undefined, indirect: from % nodes.length >= to };
      app.connect(handles[from % nodes.length].outputs.out, handles[to].inputs.in[i], options);
    }
  }
  return app;
}
