import assert from 'node:assert/strict';
import { formatReport } from '../../dist/cli/commands/bench.js';
import { SpinMargin } from '../../dist/client/loop/margin.js';
import { findingsOn } from '../../dist/probe/findings.js';
import { recommendKeepAwake } from '../../dist/probe/keep-awake.js';
import { keepWarmUp, needs, scenario } from '../helpers/processes.js';
import { long, test } from '../helpers/suites.js';

keepWarmUp();

test('the spin margin follows the wake-up delay, unless it is fixed', () => {
  const settled = (fixedNs, delayNs, periodNs = 1e6) => {
    const margin = new SpinMargin(fixedNs, periodNs);
    for (let i = 0; i < 5000; i++) margin.observe(delayNs);
    return margin.ns;
  };
  for (const delayNs of [15_000, 55_000]) assert.ok(Math.abs(settled(undefined, delayNs) - delayNs) <= 4100);
  assert.deepEqual(
    [settled(7000, 55_000), settled(0, 55_000), settled(undefined, 55_000, 1e5), settled(5e6, 1)],
    [7000, 0, 30_000, 900_000],
  );
});

test('with a short period, a second sleep is taken only while long ones end too late', () => {
  const needs = (margin, delaysNs) => {
    for (let i = 0; i < 1000; i++) margin.observeLong(delaysNs[i % delaysNs.length]);
    return margin.needsApproach;
  };
  const margin = new SpinMargin(undefined, 1e6);
  const delays = [[30_000], [30_000, 120_000], [30_000], [30_000, 5e6]];
  assert.deepEqual(
    delays.map((each) => needs(margin, each)),
    [false, true, false, false],
  );
  assert.ok(needs(new SpinMargin(undefined, 2e6), [30_000]));
});

test('what hurts a machine is listed with its remedy, and nothing on a tuned one', () => {
  const on = (files, hasRealTime) =>
    findingsOn({
      read: (path) => Object.entries(files).find(([name]) => path.endsWith(name))?.[1] ?? '',
      cores: [0, 1],
      hasRealTime,
    });
  const tuned = {
    sched_rt_runtime_us: '-1',
    sched_rt_period_us: '1000000',
    scaling_governor: 'performance',
    version: '#1 SMP PREEMPT_RT',
    cpuinfo: 'flags: fpu',
    'cpu.max': 'max 100000',
  };
  assert.deepEqual(on(tuned, true), []);
  const found = on(
    {
      ...tuned,
      sched_rt_runtime_us: '950000',
      scaling_governor: 'powersave',
      version: '#1 SMP',
      cpuinfo: 'flags: fpu hypervisor',
    },
    false,
  );
  assert.deepEqual(
    found.map(({ what }) => what),
    ['priority', 'throttling', 'governor', 'preemption', 'virtualisation'],
  );
  assert.ok(found.every(({ problem, remedy }) => problem && remedy));
});

test('the cheapest way of keeping awake is recommended, unless a dearer one is much better', () => {
  const given = (...p99s) =>
    recommendKeepAwake(p99s.map((us, i) => ({ way: ['off', 'qos', 'spin'][i], latencyNs: { p99: 1000 * us } })));
  assert.deepEqual(
    [given(9, 3, 2), given(600, 5, 3), given(600, 500, 5), given(90, 80, 50)],
    ['off', 'qos', 'spin', 'off'],
  );
});

long(scenario)('stm bench measures this machine, as text, JSON and a plot', { timeout: 180_000 }, async (scene) => {
  const report = JSON.parse(
    (await scene.stm('bench', '--duration', '200ms', '-f', 'json', '--plot', 'plot.svg').exits()).stdout,
  );
  const { latencyNs, rates, recommendedSpinUs, keepAwake, recommendedKeepAwake } = report;
  assert.deepEqual(Object.keys(latencyNs), ['release', 'releaseWithoutSpin', 'handOff', 'handOffAsleep']);
  for (const { count, p50, p99, max } of Object.values(latencyNs))
    assert.ok(count >= 200 && p50 > 0 && p50 <= p99 && p99 <= max);
  assert.ok(rates.length > 0 && recommendedSpinUs > 0);
  const ways = keepAwake.map(({ way }) => way);
  assert.deepEqual(ways, needs.latencyDevice() ? ['off', 'spin'] : ['off', 'qos', 'spin']);
  assert.ok(ways.includes(recommendedKeepAwake));
  assert.equal(scene.read('plot.svg').match(/<polyline/g).length, 4);
  assert.match(
    formatReport(report),
    /release at 1 kHz[\s\S]*highest rate[\s\S]*--keep-awake (off|qos|spin)[\s\S]*--spin-us \d+/,
  );
});
