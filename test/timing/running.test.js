// Shared cores, background work, chains and deadlines under a master.
import assert from 'node:assert/strict';
import { load } from 'js-yaml';
import { graph } from '../helpers/graphs.js';
import { needs, STM, scenario, threadsOf, until } from '../helpers/processes.js';
import { NODES, programScenario, suitePrograms } from '../helpers/programs.js';
import { ratesApplication } from '../helpers/rates.js';
import { long } from '../helpers/suites.js';

const REAL_TIME = { skip: needs.realTime() || needs.twoCores(), alone: true };
const onOneCore = (scene, ...args) => scene.start(['taskset', '-c', '0', process.execPath, STM, ...args]);
const pidOf = async (run, name) => Number((await run.says(new RegExp(`${name} is process (\\d+)`)))[1]);
const summaryOf = ({ runnables }, name) => runnables.find((each) => each.name === `${name}.${name}.WORK`);

async function placesOf(run) {
  await run.says(/first release/);
  const pids = await Promise.all(['loop', 'filter', 'planner'].map((name) => pidOf(run, name)));
  return pids.map((pid) => threadsOf(pid)[0]).map(({ level, cores }) => `${level} on ${cores}`);
}

long(scenario)('a slower hyperepoch lies below a faster one only where they share a core', REAL_TIME, async (scene) => {
  const anywhere = threadsOf(process.pid)[0].cores;
  for (const [core, expected] of [
    ['CPU0', '96 on 0'],
    ['CPU1', '97 on 1'],
  ]) {
    const run = scene.stm('run', ratesApplication(scene, { cores: ['CPU0', core] }));
    assert.deepEqual(await placesOf(run), ['97 on 0', expected, `0 on ${anywhere}`]);
    run.kill('SIGINT');
    await run.exits();
  }
});

long(scenario)(
  'on folded cores the faster preempts, and neither blame nor budgets fall on the slower',
  REAL_TIME,
  async (scene) => {
    const more = "app.chain('sense', [loop, filter], { within: '45ms' });";
    const file = ratesApplication(scene, {
      cores: ['CPU0', 'CPU1'],
      spinsMs: { loop: 2, filter: 24, planner: 150 },
      more,
    });
    const run = onOneCore(
      scene,
      'run',
      file,
      '-e',
      100,
      '--duration',
      '1s',
      '-l',
      'trace',
      '--record',
      'run.mcap',
      '--summary',
      'run.json',
    );
    assert.deepEqual(await placesOf(run), ['97 on 0', '96 on 0', '0 on 0']);
    await run.exits(0, /cores folded \(1 onto 0\)/);
    const { runs } = scene.trace();
    const [loops, filters] = ['loop', 'filter'].map((name) =>
      runs.filter((each) => each.name.endsWith(`${name}.WORK`)),
    );
    const insideOf = ({ startNs, endNs }) => loops.filter((each) => each.startNs > startNs && each.endNs < endNs);
    assert.ok(filters.filter((each) => insideOf(each).length > 0).length >= filters.length - 2);

    const analysis = JSON.parse(
      (await scene.stm('analyze', 'trace', '-f', 'json', '--wcet', 'w.yml', '--margin', 1).exits()).stdout,
    );
    const { durationNs, preemptedNs } = summaryOf(analysis, 'filter');
    assert.ok(preemptedNs.max >= 4e6 && durationNs.mean + preemptedNs.mean >= 24e6);
    const ownNs = filters.map((each) => each.endNs - each.startNs - insideOf(each).length * 2e6);
    assert.ok(
      Number.parseInt(load(scene.read('w.yml')).WCET['filter.filter.WORK'], 10) <= Math.max(...ownNs) / 1e3 + 1,
    );
    assert.deepEqual(
      scene.json('run.json').runnables,
      analysis.runnables.map(({ readyToStartNs, ...rest }) => rest),
    );
    assert.deepEqual(scene.json('run.json').chains, analysis.chains);
    const causes = analysis.worstFrames
      .filter(({ hyperepoch }) => hyperepoch === 'filter')
      .flatMap((each) => each.causes);
    assert.ok(
      causes.some(({ cause, heldBy, folded }) => cause === 'preempted' && heldBy === 'loop.loop.WORK' && folded),
    );
    const [worst] = analysis.worstChains;
    assert.deepEqual(
      worst.steps.map(({ name }) => name),
      ['loop', 'filter'],
    );
    assert.deepEqual([worst.latencyNs, worst.steps[1].endNs], Array(2).fill(analysis.chains[0].latencyNs.max));
    await scene.stm('analyze', 'trace', '-o', 'report.html').exits();
    assert.match(scene.read('report.html'), /The worst of chain sense took/);
    assert.match(scene.read('report.html'), /preempted by loop\.loop\.WORK, since their cores were folded into one/);
    await scene.stm('replay', file, 'run.mcap').exits(0, /values compared, and none differs/);
  },
);

long(scenario)('neither -t, -e nor the overrun policy holds in the background', async (scene) => {
  const file = ratesApplication(scene, { spinsMs: { planner: 700 }, more: "app.chain('plan', [filter, planner]);" });
  const run = scene.stm('run', file, '-e', 20, '-t', 600_000, '--restart', '--summary', 'run.json');
  await run.says(/first release/);
  await scene.stm('top', '-n', 1, '--interval', '100ms').exits(0, /chain +within +planned +misses.*\nplan +- +- +0/);
  await run.exits();
  const { outcome, hyperepochs } = scene.json('run.json');
  const { frames, overruns, skipped } = hyperepochs[2];
  assert.deepEqual([outcome, hyperepochs[1].frames, overruns, skipped], ['completed', 20, 0, 0]);
  assert.ok(frames >= 2 && frames < 20 && !/hung|again/.test(run.text), run.text);
});

long(scenario)('a run ends although a frame in the background does not', async (scene) => {
  await scene
    .stm('run', ratesApplication(scene, { spinsMs: { planner: 50_000 } }), '-e', 3)
    .exits(0, /completed: .* 1 abandoned frame/);
  await scene.leavesNothing();
});

long(scenario)(
  'a client with one thread on folded cores is warned of once',
  { skip: needs.twoCores() },
  async (scene) => {
    for (const core of ['CPU0', 'CPU1']) {
      const file = ratesApplication(scene, { cores: ['CPU0', core], clients: { filter: 'loop' } });
      const { text } = await onOneCore(scene, 'run', file, '-e', 1).exits();
      assert.equal(text.match(/client loop has one thread/g).length, 1);
    }
  },
);

programScenario('a program has a thread for each hyperepoch on a core', REAL_TIME, async (scene) => {
  const file = scene.script(`import { Application, defineNode } from 'stm-runtime/nodes';
    import { Life } from '${NODES}/types.js';
    const app = new Application('Own', { clients: { driver: { program: ${JSON.stringify(suitePrograms().cpp)} } }, hyperepochs: {
      slow: { period: '50ms', resources: ['CPU0', 'GPU0'] }, fast: { period: '5ms', resources: ['CPU0', 'GPU1'] },
      idle: { period: '20ms', background: true, resources: ['GPU2'] } } });
    for (const epoch of ['slow', 'fast', 'idle'])
      app.add(epoch, defineNode(Life), { client: 'driver', epoch, budgets: { FIRST: '1ms', SECOND: '1ms' } });
    export default app;`);
  const run = scene.stm('run', file, '--summary', 'run.json');
  const [, pid] = await run.says(/slow created in (\d+)/);
  await until(() => run.text.match(/is at its frame/g)?.length === 3);
  const others = threadsOf(pid).slice(1);
  assert.deepEqual(
    others.map(({ level }) => level),
    [0, 97, 96],
  );
  assert.deepEqual(
    others.slice(1).map(({ cores }) => cores),
    ['0', '0'],
  );
  run.kill('SIGINT');
  assert.doesNotMatch((await run.exits()).text, /one thread/);
});

long(scenario)('a deadline counts in a run, and --check fails for it or a monitor', async (scene) => {
  const epochs = { e: { Period: '100ms', Frames: 2 } };
  const run = async (keys, blocksMs) => {
    const file = scene.file('g.yml', graph({ 'a.work': keys }, { epochs }));
    const client = scene.clientScript(
      'a',
      `on('work', (info) => info.epochIterations % 4 === 1 && block(${blocksMs}));`,
    );
    return scene
      .stm('run', file, '--client', `a=${process.execPath} ${client}`, '-e', 4, '-l', 'trace', '--summary', 'run.json')
      .exits();
  };
  const { text } = await run({ Deadline: '50ms' }, 60);
  assert.equal(text.match(/a\.work ended .* after the release of frame \d, but its deadline is at/g).length, 1);
  assert.ok(scene.json('run.json').runnables[0].deadlineMisses >= 2);
  await scene
    .stm('analyze', 'trace', '--check', '-f', 'hlog')
    .exits(1, /--check fails: deadlines missed \d times \(see a\.work\)/);
  await scene.stm('analyze', 'trace').exits(0, /runnable with a deadline +runs +misses\na\.work +8 +\d/);
  await run({ EndMonitorThreshold: '5ms', Deadline: '20s' }, 10);
  assert.equal(scene.json('run.json').runnables[0].deadlineMisses, 0);
  await scene.stm('analyze', 'trace', '--check').exits(1, /--check fails: monitor limits breached/);
});

long(scenario)(
  '--check passes a chain that was kept, and fails one that was missed or a trace that is cut',
  async (scene) => {
    const simulated = (within) => {
      const more = `app.chain('plan', [filter, planner], { within: '${within}' });`;
      return scene.stm('run', ratesApplication(scene, { more }), '--sim', '--duration', '2s', '-l', 'trace').exits();
    };
    await simulated('200ms');
    await scene
      .stm('analyze', 'trace', '--check', '-f', 'csv')
      .exits(1, /^chain,,plan,,200000000,\d+,,[1-9].*--check fails: chain plan missed/ms);
    await simulated('1s');
    await scene.stm('analyze', 'trace', '--check').exits(0, /The worst of chain plan took/);
    await scene.start(['truncate', '-s', '-10', 'trace']).exits();
    await scene.stm('analyze', 'trace', '--check').exits(1, /the trace is cut short/);
  },
);
