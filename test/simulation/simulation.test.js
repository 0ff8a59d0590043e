import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { Application, dataType, defineNode, parameter, simulate } from 'stm-runtime/nodes';
import { readSchedule } from '../../dist/schedule/read.js';
import { applicationOf } from '../helpers/applications.js';
import { ROOT, STM, scenario } from '../helpers/processes.js';
import { applicationFrom, randomApplications } from '../helpers/random-application.js';
import { gaps } from '../helpers/schedules.js';
import { long, test } from '../helpers/suites.js';

const CARTPOLE = join(ROOT, 'clients/cartpole.js');
const Count = dataType('Count', { value: 'f64', atNs: 'f64' });
const Device = parameter.type('Device');

const counter = (passes, create) => defineNode({ name: 'Counter', outputs: { out: { type: Count } }, passes, create });

/** A counter at 100 Hz, and at 25 Hz what notes all that it is given. */
function twoRates({ count = () => {}, depth } = {}) {
  const seen = [];
  const Counter = defineNode({
    name: 'Counter',
    outputs: { out: { type: Count } },
    parameters: { step: parameter.json('number', { default: 1 }), offset: parameter.provided(Device) },
    passes: { COUNT: {} },
    create({ outputs, parameters, onStop, exitScheduler }) {
      onStop(() => seen.push('stopped'));
      return {
        COUNT(info) {
          outputs.out.data.value = parameters.offset + parameters.step * info.epochIterations;
          outputs.out.data.atNs = info.releaseNs();
          return count(info, exitScheduler);
        },
      };
    },
  });
  const Watcher = defineNode({
    name: 'Watcher',
    inputs: { in: { type: Count } },
    passes: { WATCH: {} },
    create: ({ inputs }) => ({
      WATCH() {
        for (let more = inputs.in.hasData; more; more = inputs.in.next())
          seen.push([inputs.in.data.value, inputs.in.ageNs() / 1e6]);
      },
    }),
  });
  const app = new Application('Two', {
    hyperepochs: { fast: { period: '10ms', resources: ['CPU0'] }, slow: { period: '40ms', resources: ['CPU1'] } },
    providers: [{ type: Device, provide: () => 0 }],
  });
  const source = app.add('counter', Counter, { client: 'a', epoch: 'fast', budgets: { COUNT: '1ms' } });
  const watcher = app.add('watcher', Watcher, { client: 'b', epoch: 'slow', budgets: { WATCH: '1ms' } });
  app.connect(source.outputs.out, watcher.inputs.in, { depth });
  return { app, seen, out: source.outputs.out };
}

const options = { timeout: 30_000 };

test(
  'values and their ages come as the schedule plans them, whatever a promise takes in real time',
  options,
  async () => {
    const { app, seen, out } = twoRates({ count: ({ epochIterations }) => epochIterations === 2 && delay(60) });
    const simulation = await simulate(app, { duration: '50ms' });
    assert.deepEqual(seen, [[0, 40], [1, 30], [2, 20], [3, 10], 'stopped']);
    assert.deepEqual(simulation.output(out), { value: 4, atNs: 40e6 });
    const { outcome, hyperepochs } = simulation.summary;
    assert.deepEqual(
      [outcome, simulation.hasEnded, ...hyperepochs.map(({ frames }) => frames)],
      ['completed', true, 5, 2],
    );
  },
);

test('a test can step, and read outputs in between', options, async () => {
  const { app, seen } = twoRates();
  const simulation = await simulate(app, {
    parameters: { counter: { step: 5 } },
    providers: [{ type: Device, provide: () => 100 }],
  });
  const valueAfter = async (time) => {
    await simulation.step(time);
    return [simulation.nowNs / 1e6, simulation.output('counter.out')?.value];
  };
  assert.deepEqual(await valueAfter('1ms'), [1, undefined]);
  assert.deepEqual(await valueAfter('100us'), [1.1, 100]);
  assert.deepEqual(await valueAfter(), [11.1, 105]);
  const kept = simulation.output('counter.out', Count);
  assert.deepEqual(await valueAfter('988.9ms'), [1000, 595]);
  await simulation.stop();
  assert.deepEqual([kept.value, simulation.summary.hyperepochs[0].frames, seen.at(-1)], [105, 100, 'stopped']);
  await assert.rejects(simulation.step(), { code: 'STM_ERROR_INVALID_STATE' });
  assert.throws(() => simulation.output('counter.ot'), /no output counter\.ot \(did you mean counter\.out/);
  assert.equal((await simulate(app, { duration: '20ms' })).output('counter.out').value, 1);
});

test('a pass that is made to take longer meets each overrun policy, and fills a queue', options, async () => {
  const passTimes = { 'counter.COUNT': ({ epochIterations }) => (epochIterations === 1 ? '24.9ms' : undefined) };
  const releases = async (overrunPolicy) => {
    const times = [];
    const onOutput = (port, { atNs }, info) =>
      times.push(port === 'counter.out' && atNs === info.releaseNs() && atNs / 1e6);
    const { summary } = await simulate(twoRates().app, { duration: '60ms', passTimes, overrunPolicy, onOutput });
    return [times, summary.hyperepochs[0].skipped];
  };
  assert.deepEqual(await releases('skip'), [[0, 10, 40, 50], 2]);
  assert.deepEqual(await releases('no-skip'), [[0, 10, 35, 45, 55], 0]);
  assert.deepEqual(await releases('catch-up'), [[0, 10, 20, 30, 40, 50], 0]);
  await assert.rejects(releases('abort'), {
    code: 'STM_ERROR_TIMEOUT',
    message: /frame 1 of "fast" overran: it took 25 ms/,
  });

  const { app, seen } = twoRates({ depth: 4 });
  const { summary } = await simulate(app, { duration: '160ms', passTimes: { 'watcher.TEARDOWN': '50ms' } });
  assert.deepEqual([seen.slice(0, -1).map(([value]) => value), summary.connections[0].dropped], [[0, 1, 2, 3], 8]);
});

test('a node can be replaced, by one with other passes too', options, async () => {
  for (const passes of [{ COUNT: {} }, { FIRST: {}, COUNT: {} }]) {
    const { app, seen } = twoRates();
    const Fake = counter(passes, ({ outputs }) => ({
      FIRST: () => delay(1),
      COUNT() {
        outputs.out.data.value = 7;
      },
    }));
    await simulate(app, { duration: '41ms', replace: { counter: Fake } });
    assert.deepEqual(
      seen.map(([value]) => value),
      [7, 7, 7, 7],
    );
  }
});

test(
  'a node can end the run, spin on the clock, throw, or never answer, and is cleaned up after',
  options,
  async () => {
    const spinThenExit = (info, exit) => {
      while (info.sinceReleaseNs() < 5e6);
      if (info.epochIterations === 2) exit();
    };
    const { summary } = await simulate(twoRates({ count: spinThenExit }).app, { duration: '1s' });
    assert.deepEqual([summary.outcome, summary.hyperepochs[0].frames], ['stopped', 3]);
    const cause = new Error('boom');
    for (const [count, expected] of [
      [
        () => assert.fail(cause),
        { code: 'STM_ERROR_GENERIC', message: 'a.counter.COUNT threw in frame 0 of "fast": boom', cause },
      ],
      [() => Promise.reject(cause), { message: /COUNT rejected in frame 0/, cause }],
      [
        () => new Promise(() => {}),
        { code: 'STM_ERROR_TIMEOUT', message: /COUNT has not returned after 50 ms of real time/ },
      ],
    ]) {
      const { app, seen } = twoRates({ count });
      await assert.rejects(simulate(app, { duration: '1s', timeout: '50ms' }), expected);
      assert.deepEqual(seen, ['stopped']);
    }
  },
);

test('a wrong option is refused by name', options, async () => {
  const Other = defineNode({
    name: 'Other',
    outputs: { out: { type: dataType('Count', { value: 'i32' }) } },
    passes: {},
    create: () => ({}),
  });
  for (const [given, message] of [
    [{ duration: 60 }, /the duration must be a time with a unit/],
    [{ duraton: '1s' }, /no option duraton \(did you mean duration/],
    [{ passTimes: { 'counter.COUNTS': '1ms' } }, /no pass counter\.COUNTS \(did you mean counter\.COUNT/],
    [
      { parameters: { counter: { step: 'x' }, nobody: {} } },
      /no instance nobody.*\n.*step of counter must be of kind number/,
    ],
    [{ replace: { counter: Other } }, /counter has no output out of Count \{value: i32\}/],
    [{ overrunPolicy: 'late' }, /is one of skip/],
  ])
    await assert.rejects(simulate(twoRates().app, given), { code: 'STM_ERROR_BAD_PARAMETER', message });
});

long(test)('two simulations of a random application agree, in one go or in steps', options, async () => {
  const property = fc.asyncProperty(
    randomApplications,
    fc.integer({ min: 100, max: 30_000 }),
    async (nodes, stepUs) => {
      const app = applicationFrom(nodes);
      const [whole, stepped] = [[], []];
      const settings = (all) => ({
        passTimes: { 'n1.READ': ({ epochIterations }) => (epochIterations % 5 === 4 ? '13ms' : undefined) },
        onOutput: (port, data, info) => info.releaseNs() < 150e6 && all.push(`${port} ${JSON.stringify(data)}`),
      });
      await simulate(app, { duration: '200ms', ...settings(whole) });
      const simulation = await simulate(app, settings(stepped));
      while (simulation.nowNs < 200e6) await simulation.step(`${stepUs}us`);
      await simulation.stop();
      assert.ok(whole.length > 10);
      assert.deepEqual(stepped, whole);
    },
  );
  await fc.assert(property, { seed: 17, numRuns: 15 });
});

long(scenario)(
  'stm run --sim gives the same bytes every time, also off Linux, and a trace at the planned times',
  async (scene) => {
    const offLinux = ['--import', scene.script("Object.defineProperty(process, 'platform', { value: 'darwin' });")];
    const [first, second] = await Promise.all(
      [[], offLinux].map(async (flags, i) => {
        const outputs = ['-l', `${i}.trace`, '--record', `${i}.mcap`, '--summary', `${i}.json`];
        const { stdout } = await scene
          .start([process.execPath, ...flags, STM, 'run', CARTPOLE, '--sim', '--duration', '3s', ...outputs])
          .exits();
        return [stdout, ...['trace', 'mcap', 'json'].map((ending) => readFileSync(scene.path(`${i}.${ending}`)))];
      }),
    );
    assert.deepEqual(first, second);
    await scene
      .start([process.execPath, ...offLinux, STM, 'replay', CARTPOLE, '0.mcap'])
      .exits(0, /4800 values compared/);
    await scene.stm('analyze', '0.trace').exits(0, /completed: 1800 frames, 0 overruns/);
    const { frames, runs, schedules } = scene.trace('0.trace');
    assert.ok(gaps(frames.filter(({ hyperepoch }) => hyperepoch === 'physics')).every((gap) => gap === 2e6));
    const { slots } = readSchedule(schedules[0].text, 'a');
    for (const { name, hyperepoch, frame, startNs, endNs } of runs) {
      const { plannedStartNs, budgetNs } = slots.find((slot) => name.endsWith(`.${slot.name}`));
      assert.deepEqual(
        [startNs - frame * (hyperepoch === 'physics' ? 2e6 : 10e6), endNs - startNs],
        [plannedStartNs, budgetNs],
      );
    }
  },
);

scenario(
  'stm run --sim stops on Ctrl-C, shows where a node threw, and refuses flags that do nothing in it',
  async (scene) => {
    const create = `({ onStop }) => { onStop(() => console.log('closed')); setInterval(() => {}, 1000);
    return { RUN({ epochIterations: n }) { if (n === 0) console.log('running'); if (n === Number(process.env.FAIL_AT)) throw new Error('boom'); } }; }`;
    const app = applicationOf(scene, { a: create });
    const endless = scene.stm('run', app, '--sim');
    await endless.says(/running/);
    endless.kill('SIGINT');
    await Promise.all([
      endless.exits(0, /closed[\s\S]*stopped: /),
      scene
        .start([process.execPath, STM, 'run', app, '--sim', '-l', 'trace'], { env: { FAIL_AT: '3' } })
        .exits(1, /closed[\s\S]*app\.mjs:\d+[\s\S]*a\.a\.RUN threw in frame 3 of "main": boom/),
      scene.stm('run', app, '--sim', '-c', 1).exits(2, /--core is for a real run/),
      scene.stm('run', join(ROOT, 'schedules/a.stm'), '--sim').exits(2, /an application is needed/),
    ]);
    assert.deepEqual([scene.trace().outcome, scene.trace().frames.length], ['failed', 3]);
  },
);

scenario('under fake timers a simulation runs, and its timeout still names a pass', async (scene) => {
  const script = `
    import { mock } from 'node:test';
    mock.timers.enable();
    const { Application, defineNode, simulate } = await import('${ROOT}/dist/nodes/index.js');
    const NAP = ({ epochIterations }) => epochIterations === 20 && new Promise((resolve) => setTimeout(resolve, 1));
    const app = new Application('A', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
    app.add('a', defineNode({ name: 'N', passes: { NAP: {} }, create: () => ({ NAP }) }), { client: 'c', epoch: 'main', budgets: { NAP: '1ms' } });
    await simulate(app, { duration: '1s', timeout: '200ms' }).catch((error) => console.log(error.message));`;
  await scene.node(script).exits(0, /a\.NAP has not returned after 200 ms of real time in frame 20/);
});
