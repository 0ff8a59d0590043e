import assert from 'node:assert/strict';
import { defineNode, NodeFactory, simulate } from 'stm-runtime/nodes';
import { rover } from '../helpers/rover.js';
import { test } from '../helpers/suites.js';

/** Each line comes with its time in milliseconds. */
async function start(application, options = {}) {
  const lines = [];
  const say = (line) => lines.push(`${(simulation?.nowNs ?? 0) / 1e6} ${line}`);
  let simulation;
  simulation = await simulate(rover({ ...application, say }), options);
  return { simulation, lines, speed: () => simulation.output('motor.out').value };
}
const countsOf = ({ summary }) =>
  summary.hyperepochs.map(({ frames, skipped, abandoned }) => [frames, skipped, abandoned]);
const runsOf = ({ summary }, name) => summary.runnables.find((each) => each.name === name).runs;

test('a killed client pauses its hyperepoch until it is restarted, and the motor stalls on time', async () => {
  const faults = [
    { at: '300ms', kind: 'restart', client: 'planner' },
    { at: '100.5ms', kind: 'kill', client: 'planner' },
  ];
  const { simulation, lines, speed } = await start({}, { faults });
  await simulation.step('299ms');
  // Its last frame was released at 90 ms, and ended after two nodes of 1.1 ms.
  assert.deepEqual([lines, speed()], [['117.2 motor stalled 1'], 10]);
  await simulation.step('21ms');
  assert.equal(speed(), 2);
  await simulation.stop();
  assert.deepEqual(lines.slice(1), ['320 planner stopped', '320 motor stopped']);
  assert.deepEqual(countsOf(simulation), [
    [12, 19, 1],
    [8, 0, 0],
  ]);
});

test('a hang lasts until its timeout, and then the frames go on without an optional client, whose value goes stale', async () => {
  const clients = { planner: { optional: true, timeout: '50ms' } };
  const { simulation, lines, speed } = await start({ clients, connection: { kind: 'mailbox', maxAge: '80ms' } });
  await simulation.step('100ms');
  simulation.hang('planner');
  await simulation.step('79ms');
  assert.deepEqual([lines, speed()], [['117.2 motor stalled 1'], 10]);
  await simulation.step();
  assert.equal(speed(), -1);
  await simulation.step('16ms');
  simulation.restart('planner');
  await simulation.step('4ms');
  assert.equal(speed(), -1);
  await simulation.step();
  assert.equal(speed(), 1);
  const { absences, connections } = simulation.summary;
  assert.deepEqual(absences, [{ client: 'planner', fromNs: 150e6, untilNs: 205e6 }]);
  assert.equal(connections[0].stale, 3);
  assert.deepEqual(countsOf(simulation)[0], [17, 5, 0]);
});

test('a queue passes over what is too old, and counts it', async () => {
  const faults = [
    { at: '50ms', kind: 'kill', client: 'logger' },
    { at: '200ms', kind: 'restart', client: 'logger' },
  ];
  const { simulation } = await start({ clients: { logger: { optional: true } } }, { faults });
  await simulation.step('210ms');
  // Of the values from 40 to 190 ms, those from 140 ms on are young enough. That of 200 ms comes while it reads.
  assert.equal(simulation.output('logger.out').value, 6);
  assert.deepEqual(simulation.summary.connections[1], {
    name: 'motor.out -> logger.in',
    dropped: 0,
    overwritten: 0,
    stale: 10,
  });
});

test('a pass that takes longer than the timeout has hung', async () => {
  const passTimes = { 'planner.RUN': ({ epochIterations }) => (epochIterations === 3 ? '21ms' : '5ms') };
  const clients = { planner: { optional: true, timeout: '20ms' } };
  const { summary } = await simulate(rover({ clients, say() {} }), { duration: '100ms', passTimes });
  assert.deepEqual(summary.absences, [{ client: 'planner', fromNs: 50.05e6 }]);
  assert.deepEqual([runsOf({ summary }, 'planner.planner.RUN'), runsOf({ summary }, 'motor.motor.RUN')], [3, 8]);
});

test('a simulation that stands still ends with its duration, or when it is stopped, and the hung client is not called', async () => {
  for (const kind of ['hang', 'kill']) {
    const lines = [];
    const faults = [{ at: '20ms', kind, client: 'planner' }];
    const { summary, nowNs } = await simulate(rover({ say: (line) => lines.push(line) }), { duration: '2s', faults });
    assert.deepEqual([lines, summary.outcome, nowNs], [['motor stalled 1', 'motor stopped'], 'completed', 2e9]);
    const { simulation } = await start({}, { faults });
    await simulation.step('1s');
    await simulation.stop();
    assert.deepEqual([simulation.hasEnded, countsOf(simulation)[0][0]], [true, 2]);
  }
});

test('wrong faults and options are refused by name', async () => {
  const refuses = (application, options, message) =>
    assert.rejects(simulate(rover(application), options), { code: 'STM_ERROR_BAD_PARAMETER', message });
  const fault = { at: '1s', kind: 'kill', client: 'motor' };
  await refuses({}, { faults: [{ ...fault, client: 'moter' }] }, /faults\[0\]: there is no client moter.*motor/);
  await refuses(
    {},
    { faults: [fault, { ...fault, kind: 'melt' }] },
    /faults\[1\]: a fault is one of kill, hang, restart/,
  );
  await refuses({}, { faults: [{ ...fault, at: 1 }] }, /needs a time with a unit/);
  await refuses({ clients: { loger: { optional: true } } }, {}, /clients: no instance has the client loger.*logger/);
  await refuses({ clients: { logger: { timeout: 50 } } }, {}, /the timeout of logger must be a time/);
  await refuses({ connection: { maxAge: 100 } }, {}, /the maxAge of the connection to motor\.in must be a time/);
  await assert.rejects(simulate(rover({ after: 'soon', say() {} })), /onStall of motor needs a time above zero/);
});

test('a lone node can be stalled', async () => {
  const calls = [];
  const create = ({ onStall }) => {
    for (const after of ['1s', '20ms']) onStall(after, () => calls.push(after));
    return { RUN() {} };
  };
  await new NodeFactory().create(defineNode({ name: 'N', passes: { RUN: {} }, create })).stall();
  assert.deepEqual(calls, ['20ms', '1s']);
});
