import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { HistogramLogReader } from 'hdr-histogram-js';
import { load } from 'js-yaml';
import { chromium } from 'playwright-core';
import { graph } from '../helpers/graphs.js';
import { needs, ROOT, scenario } from '../helpers/processes.js';
import { chain, chains } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const FIXTURE = join(ROOT, 'test/fixtures/format-1.trace');
const analyze = async (scene, ...flags) => (await scene.stm('analyze', ...flags).exits()).stdout;
const analysisOf = async (scene, trace = 'trace') => JSON.parse(await analyze(scene, '-l', trace, '-f', 'json'));

function assertHolds(whole, part, path = '') {
  if (typeof part !== 'object') assert.equal(whole, part, path);
  else for (const key of Object.keys(part)) assertHolds(whole?.[key], part[key], `${path}.${key}`);
}

scenario('a trace of format 1 opens whole, and agrees with the summary that its master wrote', async (scene) => {
  const analysis = await analysisOf(scene, FIXTURE);
  assertHolds(analysis, JSON.parse(readFileSync(FIXTURE.replace('.trace', '.json'), 'utf8')));
  assert.deepEqual(
    analysis.switches.map(({ kind, from, to, deadNs }) => [kind, from, to, deadNs > 0]),
    [
      ['rollover', 101, 102, true],
      ['start', 102, 101, true],
    ],
  );
  assert.deepEqual([analysis.worstFrames[0].frame, analysis.worstFrames[0].causes[0].name], [5, 'planner.plan']);
  await scene
    .stm('analyze', '-l', FIXTURE, '-s', chain(scene, 5, ['a.x']))
    .exits(0, /planner\.plan: .* over its budget[\s\S]*a\.stm is not a schedule that ran/);
});

scenario("figures agree with the master's, and percentiles with exact ones from the events", async (scene) => {
  const text = graph(
    { 'a.x': {}, 'a.y': { epoch: 'fast', WCET: '100us' } },
    { hyperepoch: { Period: '2ms' }, epochs: { slow: {}, fast: { Period: '1ms', Frames: 2 } } },
  );
  const script = scene.clientScript(
    'a',
    "on('x', (info) => spin(((info.epochIterations * 37) % 100) / 200)); on('y');",
  );
  await scene
    .stm('run', scene.file('g', text), '--client', `a=${script}`, '-e', 500, '-l', 'trace', '--summary', 'summary')
    .exits();
  const analysis = await analysisOf(scene);
  assertHolds(analysis, scene.json('summary'));
  const { runs, frames } = scene.trace();
  const x = runs.filter(({ name }) => name === 'a.x');
  const runnable = analysis.runnables.find(({ name }) => name === 'a.x');
  for (const [distribution, values] of [
    [runnable.durationNs, x.map(({ startNs, endNs }) => endNs - startNs)],
    [runnable.readyToStartNs, x.map(({ startNs, readyNs }) => startNs - readyNs)],
    [analysis.hyperepochs[0].releaseLatencyNs, frames.map(({ startNs, firstRunNs }) => firstRunNs - startNs)],
  ]) {
    values.sort((a, b) => a - b);
    assert.deepEqual([distribution.min, distribution.max], [values[0], values[499]]);
    for (const [key, exact] of Object.entries({ p50: values[249], p99: values[494], p999: values[499] }))
      assert.ok(Math.abs(distribution[key] - exact) <= exact / 1000, key);
  }
  assert.deepEqual(
    analysis.epochs.map(({ name, frames: count, periodNs }) => [name, count, periodNs]),
    [
      ['h.slow', 500, 2e6],
      ['h.fast', 1000, 1e6],
    ],
  );
  assert.equal(
    analysis.cores.reduce((ns, { busyNs }) => ns + busyNs, 0),
    runs.reduce((ns, run) => ns + run.endNs - run.startNs, 0),
  );
});

long(scenario)(
  'blame names a planted runnable first, also where it only held the thread of the chain',
  async (scene) => {
    const text = graph({
      'a.side': { Resources: ['CPU1'] },
      'b.first': { Resources: ['CPU0'] },
      'a.middle': { Resources: ['CPU0'], Dependencies: ['b.first'] },
      'b.last': { Resources: ['CPU0'], Dependencies: ['a.middle'] },
    });
    for (const slow of ['middle', 'side']) {
      const script = scene.clientScript(
        'a',
        `for (const name of ['side', 'middle']) on(name, at(3, () => name === '${slow}' && block(400)));`,
      );
      await scene.stm('run', scene.file('g', text), '--client', `a=${script}`, '-e', 6, '-l', 'trace').exits();
      const [{ frame, overrun, causes, chain: links, durationNs }] = (await analysisOf(scene)).worstFrames;
      assert.deepEqual(
        [frame, overrun, causes[0].name, causes[0].cause, causes[0].ns >= 399e6],
        [3, true, `a.${slow}`, 'budget', true],
      );
      assert.equal(
        links.reduce((ns, link) => ns + link.waitNs + link.durationNs, 0),
        durationNs,
      );
    }
  },
);

long(scenario)('a late release is blamed on what had the thread', async (scene) => {
  const file = scene.file(
    'a.stm',
    chains([
      { periodMs: 10, steps: ['a.victim'] },
      { periodMs: 100, steps: ['a.hog'] },
    ]),
  );
  await scene
    .stm(
      'run',
      file,
      '--client',
      `a=${scene.clientScript('a', "on('victim'); on('hog', at(0, () => block(400)));")}`,
      '-e',
      4,
      '-l',
      'trace',
    )
    .exits();
  assertHolds((await analysisOf(scene)).worstFrames[0].causes[0], {
    name: 'a.victim',
    cause: 'release',
    heldBy: 'a.hog',
  });
});

scenario('a cut trace gives what is whole, and a file that is no trace exits 2', async (scene) => {
  const bytes = readFileSync(FIXTURE);
  scene.file('cut', bytes.subarray(0, bytes.length - 1500));
  const cut = await scene.stm('analyze', '-l', 'cut', '-f', 'json').exits(0, /warning: cut: /);
  assert.ok(JSON.parse(cut.stdout).outcome === 'truncated' && JSON.parse(cut.stdout).hyperepochs[0].frames > 0);
  await scene.stm('analyze', '-l', scene.file('empty', ''), '-o', 'out').exits(2, /is not a trace/);
  await scene.stm('analyze', '-l', 'cut', '-o', 'cut').exits(2, /would overwrite/);
});

scenario('perfetto has a track for each core and stream, slices, and arrows that lie in slices', async (scene) => {
  const { traceEvents } = JSON.parse(await analyze(scene, '-l', FIXTURE, '-f', 'perfetto'));
  const of = (ph) => traceEvents.filter((event) => event.ph === ph);
  assert.deepEqual(
    of('M')
      .filter(({ pid, name }) => pid === 1 && name === 'thread_name')
      .map(({ args }) => args.name)
      .sort(),
    ['core 0', 'core 1', 'frames', 'stream camera.STREAM0'],
  );
  const sliceAt = ({ tid, ts }) =>
    of('X').find((slice) => slice.tid === tid && slice.ts <= ts && ts <= slice.ts + slice.dur).name;
  const arrows = new Set(of('s').map((start, i) => `${sliceAt(start)} ${sliceAt(of('f')[i])}`));
  assert.deepEqual([...arrows].sort(), [
    'camera.grab camera.infer',
    'camera.grab planner.localize',
    'camera.infer camera.net',
    'camera.net planner.plan',
    'planner.localize planner.plan',
  ]);
});

scenario('hlog is read back by hdr-histogram-js', async (scene) => {
  await analyze(scene, '-l', FIXTURE, '-f', 'hlog', '-o', 'log');
  const reader = new HistogramLogReader(scene.read('log'));
  const histograms = Array.from({ length: 50 }, () => reader.nextIntervalHistogram()).filter(
    (histogram) => histogram?.tag === '101/main/frame-duration',
  );
  const [{ frames, durationNs }] = (await analysisOf(scene, FIXTURE)).hyperepochs;
  assert.equal(
    histograms.reduce((count, { totalCount }) => count + totalCount, 0),
    frames,
  );
  assert.ok(Math.abs(Math.max(...histograms.map(({ maxValue }) => maxValue)) / durationNs.max - 1) < 0.001);
});

scenario('measured budgets go back into the compiler', async (scene) => {
  scene.file('g.yml', graph({ 'a.x': { WCET: '4ms' }, 'a.y': { WCET: '2ms', Dependencies: ['a.x'] } }));
  await scene.stm('run', 'g.yml', '-e', 3, '-l', 'trace').exits();
  const { runnables } = JSON.parse(
    await analyze(scene, '-l', 'trace', '-f', 'json', '--wcet', 'wcet.yml', '--margin', 2),
  );
  const expected = runnables.map(({ durationNs }) => Math.ceil(durationNs.max / 500));
  assert.deepEqual(load(scene.read('wcet.yml')).WCET, { 'a.x': `${expected[0]}us`, 'a.y': `${expected[1]}us` });
  const { stdout } = await scene.stm('compile', '-i', 'g.yml', '--wcet', 'wcet.yml', '-k').exits();
  assert.equal(load(stdout).hyperepochs[0].lengthNs, 1000 * (expected[0] + expected[1]));
  await scene
    .stm('compile', '-i', 'g.yml', '--wcet', scene.file('w', 'WCET:\n  a.x: 5\n'))
    .exits(2, /w:2: a.x 5 has no unit/);
  await scene
    .stm('compile', '-i', 'g.yml', '--wcet', scene.file('w', 'wcet:\n  a.x: 5ms\n  a.yy: 1ms'))
    .exits(0, /w:3: .*did you mean a\.y\?/);
});

const HOSTILE = '</script><img/src=x/onerror=document.title=`hacked`>&amp"\\N';
const hostileGraph = () => graph({ [`=cmd.${HOSTILE}`]: {}, 'b.y': { Dependencies: [`=cmd.${HOSTILE}`] } });

scenario('names stay text in CSV and SVG', async (scene) => {
  await scene.stm('run', scene.file('g', hostileGraph()), '-e', 2, '-l', 'trace').exits();
  const csv = await analyze(scene, '-l', 'trace', '-f', 'csv');
  assert.ok(csv.includes(`runnable,1,"'=cmd.${HOSTILE.replace('"', '""')}",,1000000,2,`), csv);
  await scene.stm('viz', 'g', '-o', 'g.svg').exits();
  assert.ok(
    scene
      .read('g.svg')
      .includes('=cmd.&lt;/script&gt;&lt;img/src=x/onerror=document.title=`hacked`&gt;&amp;amp&quot;\\N<'),
  );
});

long(scenario)(
  'in Chromium a page opens on the worst frame, zooms, sorts, loads nothing, and keeps names as text',
  { skip: needs.tool('chromium') },
  async (scene, t) => {
    await scene.stm('run', scene.file('g', hostileGraph()), '-e', 2, '-l', 'trace').exits();
    await analyze(scene, '-l', 'trace', '-f', 'html', '-o', 'hostile.html');
    await analyze(scene, '-l', FIXTURE, '-f', 'html', '-o', 'report.html');
    await scene.stm('viz', join(ROOT, 'schedules/multirate.stm'), '-o', 'plan.html').exits();
    const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim();
    const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
    t.after(() => browser.close());
    const page = await browser.newPage();
    const trouble = [];
    page.on('pageerror', (error) => trouble.push(error.message));
    page.on('request', (request) => request.url().endsWith('.html') || trouble.push(request.url()));
    const span = () => page.locator('#timeline canvas').getAttribute('aria-label');

    await page.goto(`file://${scene.path('report.html')}`);
    assert.match(
      await page.locator('.blame:visible').innerText(),
      /frame 5 of "main" overran[\s\S]*planner\.plan: .* over its budget/,
    );
    assert.equal(await page.locator('.uplot').count(), 3);
    const whole = await span();
    await page.getByText('Zoom in').click();
    assert.notEqual(await span(), whole);
    await page.locator('#timeline canvas').dblclick();
    assert.equal(await span(), whole);
    await page.locator('#timeline canvas').hover({ position: { x: 900, y: 105 } });
    assert.match(await page.locator('.tip').innerText(), /^planner\.plan\nat /);
    await page.locator('select').selectOption({ index: 1 });
    assert.doesNotMatch(await page.locator('.blame:visible').innerText(), /frame 5 of/);
    const table = page.locator('table').last();
    await table.getByText('runnable', { exact: true }).click();
    assert.equal(await table.locator('td').first().innerText(), '101/camera.grab');
    await page.setViewportSize({ width: 375, height: 700 });
    await page.reload();
    const overflows = (boxes) => boxes.map(({ scrollWidth, clientWidth }) => scrollWidth > clientWidth);
    assert.deepEqual(new Set(await page.locator('html, .rows').evaluateAll(overflows)), new Set([false]));

    await page.goto(`file://${scene.path('plan.html')}`);
    assert.match(await span(), /from 0 to 102 ms/);
    await page.goto(`file://${scene.path('hostile.html')}`);
    assert.ok((await page.locator('table').last().innerText()).includes(HOSTILE));
    assert.deepEqual([await page.title(), await page.locator('img').count(), trouble], ['G', 0, []]);
  },
);

scenario('stm top sees switches through read-only rings, and a frozen one holds nothing up', async (scene) => {
  const master = scene.master('-s', chain(scene, 1, ['a.x']));
  const client = scene.client(
    'a',
    "let left = -1; process.on('SIGUSR2', () => { left = 1500; }); on('x', () => left-- === 0 && console.log('went on'));",
  );
  await master.says(/schedule 1 started/);
  const top = scene.stm('top', '--interval', '200ms');
  await top.says(/running: schedule 1[\s\S]*\na +h0 +[1-9][\d.]+ +\d[\s\S]*slowest runnables.*\na\.x/);
  const shared = readFileSync(`/proc/${top.pid}/maps`, 'utf8')
    .split('\n')
    .filter((line) => line.includes('/dev/shm'));
  assert.ok(shared.length === 1 && shared[0].includes(' r--s '));
  top.kill('SIGSTOP');
  client.kill('SIGUSR2');
  await client.says(/went on/);
  top.kill('SIGCONT');
  await top.says(/\na +h0 .* \d{4}\n/);
  master.kill('SIGTERM');
  await Promise.all([master.exits(), top.exits(0, /the run has ended/)]);
});

long(scenario)('hlog keeps hyperepochs apart, whatever their names', async (scene) => {
  const names = ['制御', '計画', 'a+b', 'a=b'];
  const text = chains(names.map((name, i) => ({ name, periodMs: 10, steps: [`a.x${i}`] })));
  await scene.stm('run', scene.file('a.stm', text), '-e', 3, '-l', 'trace').exits();
  const tags = (await analyze(scene, '-l', 'trace', '-f', 'hlog')).match(/(?<=^Tag=)[^,]*(?=\/frame-duration)/gm);
  assert.deepEqual([...new Set(tags)].sort(), ['1/a_b~2', '1/a_b~3', '1/制御', '1/計画']);
});

long(scenario)('--from and --to take whole frames, in every format', async (scene) => {
  await scene.stm('run', chain(scene, 10, ['a.x', 'b.y']), '-e', 20, '-l', 'trace').exits();
  const { frames } = scene.trace();
  const part = ['-l', 'trace', '--from', `${frames[5].startNs}ns`, '--to', `${frames[12].startNs}ns`];
  const { hyperepochs, runnables } = JSON.parse(await analyze(scene, ...part, '-f', 'json'));
  assert.deepEqual([hyperepochs[0].frames, ...runnables.map(({ runs }) => runs)], [7, 7, 7]);
  const { traceEvents } = JSON.parse(await analyze(scene, ...part, '-f', 'perfetto'));
  assert.equal(traceEvents.filter(({ name, ph }) => name === 'b.y' && ph === 'X').length, 7);
  const reader = new HistogramLogReader(await analyze(scene, ...part, '-f', 'hlog'));
  const histograms = Array.from({ length: 20 }, () => reader.nextIntervalHistogram()).filter((each) =>
    each?.tag.endsWith('frame-duration'),
  );
  assert.equal(
    histograms.reduce((count, { totalCount }) => count + totalCount, 0),
    7,
  );
  assert.match(await analyze(scene, ...part), /completed: 7 frames/);
  await scene.stm('analyze', '-l', 'trace', '--from', '60min').exits(0, /has no frame between --from and --to/);
  await scene.stm('analyze', '-l', 'trace', '--from', '2s', '--to', '1s').exits(2, /--from must be before --to/);
});
