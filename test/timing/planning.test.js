// What the compiler and the simulator make of shared cores, background work and chains.
import assert from 'node:assert/strict';
import { compileGraph } from 'stm-runtime/compiler';
import { Application, dataType, defineNode, simulate } from 'stm-runtime/nodes';
import { scenario } from '../helpers/processes.js';
import { ratesApplication } from '../helpers/rates.js';
import { test } from '../helpers/suites.js';

const MS = 1e6;

/** `hyperepochs` maps a name to its keys, with those of its one runnable under `run`. */
function graphOf(hyperepochs) {
  const entries = Object.entries(hyperepochs);
  return JSON.stringify({
    Version: '3.0.0',
    G: {
      Resources: { CPU: ['CPU0', 'CPU1'], GPU: ['GPU0'] },
      Hyperepochs: entries.map(([name, { run, ...keys }]) => ({ [name]: { ...keys, Epochs: ['e'] } })),
      Clients: entries.map(([name, { run }]) => ({
        [name]: { Epochs: [{ [`${name}.e`]: { Runnables: [{ work: { Resources: ['CPU'], ...run } }] } }] },
      })),
    },
  });
}

const onCore = (Period, WCET, run) => ({ Period, Resources: ['CPU0'], SharesCores: true, run: { WCET, ...run } });

test('response times are those of rate-monotonic analysis, in whatever order hyperepochs are declared', () => {
  const { hyperepochs, warnings } = compileGraph(
    graphOf({ c: onCore('20ms', '5ms'), a: onCore('7ms', '3ms'), b: onCore('12ms', '3ms') }),
  );
  assert.deepEqual(
    hyperepochs.map(({ responseNs, preemptedBy }) => [responseNs, preemptedBy]),
    [
      [20 * MS, ['a', 'b']],
      [undefined, undefined],
      [6 * MS, ['a']],
    ],
  );
  assert.deepEqual(warnings, []);
});

test('the compiler says where budgets do not fit under preemption', () => {
  const slow = (WCET) => onCore('20ms', WCET, { Deadline: '12ms' });
  const tight = compileGraph(graphOf({ fast: onCore('5ms', '3ms'), slow: slow('9ms') }), { file: 'g' });
  assert.deepEqual(tight.warnings, [
    'g: hyperepoch "slow" plans 9 ms of work in a period of 20 ms, but preempted by "fast" it can take 24 ms, so it overruns if runnables use their budgets',
  ]);
  assert.deepEqual(tight.hyperepochs[1].missedDeadlines, [
    { name: 'slow.work', frame: 0, deadlineNs: 12 * MS, endNs: 24 * MS },
  ]);
  assert.match(compileGraph(graphOf({ fast: onCore('5ms', '5ms'), slow: slow('1ms') })).warnings[0], /may never end/);
});

test('a graph shares only CPUs, and only where it asks to; the background has none', () => {
  const plain = { ...onCore('5ms', '1ms'), SharesCores: undefined };
  const background = { Period: '1s', Background: true, run: { WCET: '2s' } };
  const refusals = [
    [{ a: plain, b: plain }, /CPU0 is in two hyperepochs, a and b, .*SharesCores: true/],
    [
      { a: { ...onCore('5ms', '1ms'), Resources: ['CPU0', 'GPU0'] }, b: { ...plain, Resources: ['CPU1', 'GPU0'] } },
      /GPU0 is in two hyperepochs, a and b, but hyperepochs share nothing$/,
    ],
    [{ a: { ...plain, SharesCores: 'yes' } }, /SharesCores must be true or false, not yes/],
    [{ a: plain, b: { ...background, Resources: ['CPU1'] } }, /b is in the background, .* cannot have CPU1/],
    [{ a: plain, b: { ...background, run: { WCET: '1s', Resources: ['CPU1'] } } }, /b\.work needs CPU1, .* background/],
  ];
  for (const [hyperepochs, message] of refusals) assert.throws(() => compileGraph(graphOf(hyperepochs)), { message });
  assert.equal(compileGraph(graphOf({ a: plain, b: onCore('10ms', '1ms') })).hyperepochs[1].responseNs, 2 * MS);
  const { hyperepochs, warnings } = compileGraph(graphOf({ a: { ...plain, Resources: undefined }, b: background }));
  assert.deepEqual([hyperepochs[1].background, warnings], [true, []]);
});

const Word = dataType('Word', { word: 'u32' });
const Link = defineNode({
  name: 'Link',
  inputs: { in: { type: Word } },
  outputs: { out: { type: Word } },
  passes: { WORK: {} },
  create: () => ({ WORK() {} }),
});

/** Instances `n0`, `n1` and so on, each given as its epoch and budget, in a row of mailboxes. */
function rowOf(hyperepochs, nodes, options = {}) {
  const app = new Application('Row', { hyperepochs, ...options });
  const row = nodes.map(([epoch, WORK], i) =>
    app.add(`n${i}`, Link, { client: `n${i}`, epoch, budgets: { WORK, SETUP: '0us', TEARDOWN: '0us' } }),
  );
  for (const [i, node] of row.slice(1).entries()) app.connect(row[i].outputs.out, node.inputs.in, { kind: 'mailbox' });
  return { app, row };
}

const own = (period, core) => ({ period, resources: [`CPU${core}`] });

test('a simulated runnable is preempted, and that time is not counted as its own', async () => {
  const { app } = rowOf({ fast: own('5ms', 0), slow: own('50ms', 0) }, [
    ['fast', '1ms'],
    ['slow', '15ms'],
  ]);
  const { hyperepochs, runnables } = (await simulate(app, { duration: '1s' })).summary;
  assert.deepEqual(
    hyperepochs.map(({ frames, skipped, durationNs }) => [frames, skipped, durationNs.max]),
    [
      [200, 0, 1 * MS],
      [20, 0, 19 * MS],
    ],
  );
  const { overruns, durationNs, preemptedNs } = runnables.find(({ name }) => name === 'n1.n1.WORK');
  assert.deepEqual([overruns, durationNs.max, preemptedNs.max], [0, 15 * MS, 3 * MS]);
});

test('a preempted client can be killed, hang and come back in a simulation', async () => {
  const { app } = rowOf(
    { fast: own('5ms', 0), slow: own('50ms', 0) },
    [
      ['fast', '1ms'],
      ['slow', '15ms'],
    ],
    { clients: { n0: { optional: true }, n1: { optional: true, timeout: '30ms' } } },
  );
  const faults = [
    ['5500us', 'kill', 'n1'],
    ['90ms', 'restart', 'n1'],
    ['105500us', 'hang', 'n1'],
    ['200500us', 'restart', 'n1'],
    ['255500us', 'kill', 'n0'],
  ].map(([at, kind, client]) => ({ at, kind, client }));
  const { hyperepochs, absences } = (await simulate(app, { duration: '400ms', faults })).summary;
  assert.deepEqual(
    hyperepochs.map(({ frames }) => frames),
    [80, 8],
  );
  assert.deepEqual(
    absences.map(({ client, fromNs }) => `${client} ${fromNs / MS}`),
    ['n1 5.5', 'n1 131', 'n0 255.5'],
  );
});

test('a long frame in the background is no overrun, and the next begins at once', async () => {
  const { app, row } = rowOf({ loop: own('10ms', 0), plan: { period: '100ms', background: true } }, [
    ['loop', '1ms'],
    ['plan', '250ms'],
    ['loop', '1ms'],
  ]);
  app.chain('round', row, { within: '400ms' });
  const { hyperepochs, chains } = (await simulate(app, { duration: '1s', overrunPolicy: 'abort' })).summary;
  assert.deepEqual([hyperepochs[1].frames, hyperepochs[1].overruns, hyperepochs[1].skipped], [4, 0, 0]);
  assert.ok(chains[0].plannedNs === undefined && chains[0].misses > 0 && chains[0].latencyNs.max > 500 * MS);
});

test('phases put each hyperepoch of a chain right behind the one before', async () => {
  const { app, row } = rowOf({ a: own('20ms', 0), b: own('20ms', 1), c: own('20ms', 2) }, [
    ['c', '3ms'],
    ['a', '5ms'],
    ['b', '1ms'],
  ]);
  app.chain('brake', row, { within: '10ms' });
  const [{ latencyNs, ...chain }] = (await simulate(app, { duration: '1s' })).summary.chains;
  assert.deepEqual(chain, { name: 'brake', withinNs: 10 * MS, plannedNs: 9.2 * MS, misses: 0 });
  assert.deepEqual([latencyNs.count, latencyNs.min, latencyNs.max], [50, 9.2 * MS, 9.2 * MS]);
});

test('the epochs of a hyperepoch are ordered for a chain, and its instances go before others', async () => {
  const epochs = { a: { period: '20ms' }, b: { period: '20ms' } };
  const { app, row } = rowOf({ h: { period: '20ms', resources: ['CPU0', 'CPU1'], epochs } }, [
    ['h.b', '2ms'],
    ['h.a', '1ms'],
  ]);
  for (const name of ['x', 'y']) app.add(name, Link, { client: name, epoch: 'h.a', budgets: { WORK: '9ms' } });
  app.chain('brake', row);
  const [{ plannedNs, latencyNs }] = (await simulate(app, { duration: '200ms' })).summary.chains;
  assert.deepEqual([plannedNs, latencyNs.max], [3 * MS, 3 * MS]);
});

test('a chain that is badly declared, or cannot be kept, is refused', async () => {
  const make = (slow = '5ms') =>
    rowOf({ a: own('10ms', 0), b: own('100ms', 1) }, [
      ['b', slow],
      ['a', '1ms'],
    ]);
  const refusals = [
    [({ app, row }) => app.chain('c', row.toReversed()), /chain c has no connection from n1 to n0/],
    [({ app, row }) => app.chain('c', row, { within: 40 }), /within of chain c must be a time above zero/],
    [({ app, row }) => app.chain('a b', row), /chain a b needs a name/],
    [({ app, row }) => [app.chain('c', row), app.chain('c', row)], /two chains are named c/],
    [
      ({ app, row }) => app.chain('c', row, { within: '40ms' }),
      /chain c takes at most 96\.1 ms, and must be within 40 ms\n.*\n.*n0 +- +0 ns +5 ms +5 ms\n.*n1 +mailbox +95\.1 ms +96\.1 ms +91\.1 ms/,
    ],
    [({ app, row }) => app.chain('c', row, { within: '1s' }), /no worst case.*"b" overruns/, '101ms'],
  ];
  for (const [declare, message, slow] of refusals) {
    const made = make(slow);
    declare(made);
    await assert.rejects(simulate(made.app, { duration: '1ms' }), { message });
  }
  const { app, row } = make();
  for (const instances of [[row[0]], [row[0], {}], [row[0], make().row[1]], undefined])
    assert.throws(() => app.chain('c', instances), { code: 'STM_ERROR_BAD_PARAMETER' });
});

scenario(
  'stm compile shows response times and chains, and warns of a client that cannot preempt itself',
  async (scene) => {
    const more = "app.chain('sense', [loop, filter], { within: '50ms' }); app.chain('plan', [filter, planner]);";
    const { text } = await scene.stm('compile', ratesApplication(scene, { more }), '--strict').exits();
    assert.match(text, /response time 37\.\d+ ms, preempted by loop\n/);
    assert.match(text, /chain sense takes at most 37\.\d+ ms, and must be within 50 ms\n/);
    assert.match(text, /chain plan goes through background work, so it is only measured/);
    for (const name of ['filter', 'planner'])
      await scene
        .stm('compile', ratesApplication(scene, { clients: { [name]: 'loop' } }))
        .exits(0, new RegExp(`client loop has one thread, so its work in "loop" waits for its work in "${name}"`));
  },
);
