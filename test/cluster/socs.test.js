// Several SoCs, each under a master of its own, with clocks that differ by days where time namespaces can be had.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { ROOT, scenario, until } from '../helpers/processes.js';
import { assertOrder, gaps } from '../helpers/schedules.js';
import {
  assertChain,
  eventsOf,
  natsScenario,
  runSoc,
  secondsAheadOf,
  signalMaster,
  spanningGraph,
  startServer,
  statusOf,
} from '../helpers/socs.js';
import { long } from '../helpers/suites.js';

const CHAIN = ['a.x', 'b.y', 'a.z'];
const sharedOf = (summary) => summary.hyperepochs.find(({ name }) => name === 'shared');
const totalsOf = ({ frames, overruns, skipped }) => ({ frames, overruns, skipped });

scenario('without -x all SoCs run under one master, on cores of their own, and NATS is not loaded', async (scene) => {
  const file = scene.file('g.yml', spanningGraph(CHAIN));
  const run = scene.start([process.execPath, join(ROOT, 'dist/cli/stm.js'), 'run', file, '-e', 20, '-l', 'trace'], {
    env: { NODE_DEBUG: 'esm' },
  });
  await run.exits(0, /commander/);
  assert.doesNotMatch(run.text, /nats-io/);
  const trace = scene.trace();
  assert.equal(assertOrder(trace, [CHAIN.slice(0, 2), CHAIN.slice(1)]), 40);
  assert.deepEqual(
    new Set(trace.runs.map(({ name, core }) => `${name} ${core}`)),
    new Set(['a.x 0', 'b.y 2', 'a.z 0']),
  );
});

scenario('the compiler plans LinkLatency between SoCs, and warns without it', async (scene) => {
  const graph = spanningGraph(CHAIN);
  const lengthOf = async (text) => {
    const { text: said } = await scene.stm('compile', '-i', scene.file('g.yml', text), '-o', 'g.stm').exits();
    return [Number(/schedule_length: (\d+)/.exec(scene.read('g.stm'))[1]), /set LinkLatency/.test(said)];
  };
  assert.deepEqual(await lengthOf(graph), [1_300_000, false]);
  assert.deepEqual(await lengthOf(graph.replace('"LinkLatency":"500us",', '')), [300_000, true]);
  assert.deepEqual(
    await lengthOf(
      graph
        .replace('{"Resources":["a.CPU0"', '{"Period":"20ms","Resources":["a.CPU0"')
        .replace('"10ms"', '"2ms","Frames":2'),
    ),
    [3_300_000, false],
  );
});

natsScenario(
  'two masters start in any order, keep one time and one frame count, and their traces merge',
  async (scene) => {
    const { url } = await startServer(scene);
    const file = scene.file('g.yml', spanningGraph(CHAIN, { localMs: 10 }));
    const slow = scene.clientScript('b', "on('own'); on('y', at(20, () => block(25)));");
    const b = runSoc(scene, 'b', url, [file, '--client', `b=${slow}`]);
    await b.says(/waiting .* for 1 SoC: a/);
    const a = runSoc(scene, 'a', url, [file, '--client', `b=${slow}`, '-e', 150]);
    await b.says(/first release/);
    await scene
      .stm('top', '-x', 'b', '-n', 1, '--interval', '100ms')
      .exits(0, /SoC b: \d+ messages sent[\s\S]*\na +ready /);
    await Promise.all([a.exits(0, /completed: 300 frames/), b.exits(0, /completed: 300 frames/)]);
    await scene.leavesNothing();
    assert.equal(assertChain(scene, ['a', 'b'], CHAIN), 150);
    const [ofA, ofB] = [scene.json('a.json'), scene.json('b.json')];
    assert.deepEqual(totalsOf(sharedOf(ofB)), totalsOf(sharedOf(ofA)));
    assert.ok(sharedOf(ofA).skipped >= 2);
    assert.deepEqual(ofB.runnables.map(({ name }) => name).sort(), ['b.own', 'b.y']);

    const trueOffsetNs = 1e9 * (secondsAheadOf('a') - secondsAheadOf('b'));
    const clocks = eventsOf(scene, 'b').filter(({ type }) => type === 'clock');
    assert.ok(clocks.length > 3);
    for (const { offsetNs, errorNs } of clocks)
      assert.ok(Math.abs(offsetNs - trueOffsetNs) <= errorNs + 200_000, `${offsetNs} ± ${errorNs}`);
    const [ours, theirs] = ['a', 'b'].map((soc) =>
      eventsOf(scene, soc).filter(({ type, hyperepoch }) => type === 'frame' && hyperepoch === 'shared'),
    );
    for (const [i, gap] of gaps(theirs).entries())
      assert.ok(Math.abs(gap / gaps(ours)[i] - 1) < 0.002, `release ${i + 1} jumped: ${gap} for ${gaps(ours)[i]}`);

    for (const traces of [
      ['a.trace', 'b.trace'],
      ['b.trace', 'a.trace'],
    ]) {
      const merged = JSON.parse((await scene.stm('analyze', ...traces, '-f', 'json').exits()).stdout);
      assert.deepEqual([merged.outcome, totalsOf(sharedOf(merged))], ['completed', totalsOf(sharedOf(ofA))]);
      assert.deepEqual(
        merged.runnables.map(({ runs }) => runs),
        [150, 150, 150, 150, 150],
      );
      assert.ok(merged.cores.some(({ name }) => name === 'b core 1'));
      for (const { chain, causes } of merged.worstFrames.filter(({ hyperepoch }) => hyperepoch === 'shared')) {
        assert.deepEqual(
          chain.map(({ name }) => name),
          CHAIN,
        );
        assert.ok(causes.some(({ cause }) => cause === 'link'));
      }
    }
    await scene.stm('analyze', 'a.trace', 'b.trace', '--from', '0s', '-o', 'page.html').exits();
    await scene.stm('analyze', 'a.trace', 'a.trace').exits(2, /given twice/);
    await scene.stm('run', file, '-e', 1, '-l', 'other.trace').exits();
    await scene.stm('analyze', '-l', 'a.trace', '-l', 'other.trace').exits(0, /completed: 3 frames/);
    await scene.stm('analyze', 'a.trace', 'other.trace').exits(2, /other.trace: its master never met that of a.trace/);
  },
);

long(natsScenario)('four SoCs keep a chain in order, and exitScheduler() on one ends all', async (scene) => {
  const { url } = await startServer(scene);
  const chain = ['a.x', 'c.x', 'b.x', 'd.x', 'c.y'];
  const file = scene.file('g.yml', spanningGraph(chain, { periodMs: 20 }));
  const last = scene.clientScript('d', "on('x', at(29, () => client.exitScheduler()));");
  const masters = [...'dcba'].map((soc) => runSoc(scene, soc, url, [file, '--client', `d=${last}`]));
  await Promise.all(masters.map((master) => master.exits(0, /exitScheduler\(\)/)));
  const { frames } = sharedOf(scene.json('a.json'));
  assert.ok(frames >= 30);
  assert.equal(assertChain(scene, [...'abcd'], chain), frames);
  for (const soc of 'bcd')
    assert.deepEqual(
      [scene.json(`${soc}.json`).outcome, sharedOf(scene.json(`${soc}.json`)).frames],
      ['stopped', frames],
    );
});

long(natsScenario)('start, rollover, stop and exit through any master reach all', async (scene) => {
  const { url } = await startServer(scene);
  const files = [1, 2].map((id) =>
    scene.file(`${id}.yml`, spanningGraph(CHAIN, { id, periodMs: 10 * id, localMs: 10 })),
  );
  const masters = [...'ab'].map((soc) => runSoc(scene, soc, url, [...files, '-N', 'boss']));
  await Promise.all(masters.map((master) => master.says(/idle until/)));
  const ctl = (soc, ...args) => scene.stm('ctl', ...args, '-x', soc);
  const running = async () =>
    (await Promise.all([...'ab'].map((soc) => statusOf(scene, soc)))).map(({ schedule }) => schedule);
  await ctl('b', 'stop', 1).exits(1, /BAD_STATE_TRANSITION: schedule 1 is not running/);
  await ctl('b', 'start', 1).exits();
  assert.deepEqual(await running(), [1, 1]);
  await ctl('a', 'rollover', 1, 2).exits();
  assert.deepEqual(await running(), [2, 2]);
  await ctl('b', 'stop', 2).exits();
  assert.deepEqual(await running(), [null, null]);
  await ctl('a', 'start', 1).exits();
  await ctl('b', 'exit').exits();
  await Promise.all([masters[0].exits(0, /stopping: on SoC b: the schedule manager asked/), masters[1].exits()]);
  const [ofA, ofB] = [...'ab'].map((soc) => eventsOf(scene, soc).filter(({ hyperepoch }) => hyperepoch === 'shared'));
  const course = (events) =>
    events.flatMap(({ type, schedule, frame }) =>
      ['start', 'frame', 'stop'].includes(type) ? `${type} ${schedule} ${frame}` : [],
    );
  assert.deepEqual(course(ofB), course(ofA));
  assert.equal(assertChain(scene, ['a', 'b'], CHAIN), ofA.filter(({ type }) => type === 'frame').length);
  const frames = ofA.filter(({ type }) => type === 'frame');
  const first = frames.findIndex(({ schedule }) => schedule === 2);
  assert.equal(frames[first].startNs - frames[first - 1].startNs, 10e6 * (1 + frames[first - 1].skipped));
});

long(natsScenario)(
  'a slow shared hyperepoch stops without waiting for its next frame, on a trusted clock',
  async (scene) => {
    const { url } = await startServer(scene);
    const file = scene.file('g.yml', spanningGraph(CHAIN, { periodMs: 600_000 }));
    const masters = [...'ab'].map((soc) => runSoc(scene, soc, url, [file, '--trust-clock', '-k', 'realtime']));
    await masters[1].says(/first release/);
    await until(async () => (await statusOf(scene, 'a')).hyperepochs[0].frames === 1);
    signalMaster(masters[1], 'SIGTERM');
    await Promise.all(masters.map((master) => master.exits(0, /stopped: 1 frame/)));
    const { offsetNs, driftPpm } = scene.json('a.json').peers[0];
    assert.ok(Math.abs(offsetNs - 1e9 * (secondsAheadOf('b') - secondsAheadOf('a'))) < 5e6);
    assert.equal(driftPpm, 0);
  },
);

long(natsScenario)('the cart and pole balances with its controller on a second SoC', async (scene) => {
  const { url } = await startServer(scene);
  const file = join(ROOT, 'clients/two-socs.js');
  const [rig, brain] = ['rig', 'brain'].map((soc) => runSoc(scene, soc, url, [file, '--duration', '4s']));
  await Promise.all([rig.exits(), brain.exits()]);
  const degrees = Array.from(brain.stdout.matchAll(/(-?[\d.]+) degrees/g), ([, text]) => Math.abs(text));
  assert.ok(
    degrees.length > 8 && degrees.every((each) => each < 20) && Math.min(...degrees.slice(-6)) < 2,
    brain.stdout,
  );
  await scene
    .stm('run', file, '-x', 'rig')
    .exits(2, /output filter.estimate goes from rig to brain \(give the masters a server/);
});
