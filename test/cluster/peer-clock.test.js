import assert from 'node:assert/strict';
import fc from 'fast-check';
import { PeerClock } from '../../dist/cluster/peer-clock.js';
import { test } from '../helpers/suites.js';

const DAYS_NS = 3 * 86_400e9;
const delays = fc.array(fc.oneof(fc.integer({ min: 0, max: 20_000 }), fc.integer({ min: 0, max: 20e6 })), {
  minLength: 97,
  maxLength: 97,
});

/** Beats ten times a second for a minute, and gives the estimate's error and its bound after each. */
function follow(offsetAt, jitter) {
  const clock = new PeerClock();
  return Array.from({ length: 600 }, (_, i) => {
    const tripNs = (leg) => 100_000 + (i % 5 === 0 ? jitter[(i + leg) % 97] % 20_000 : jitter[(i + leg) % 97]);
    const sentNs = i * 100e6;
    const turnNs = sentNs + tripNs(0);
    const nowNs = turnNs + tripNs(50);
    clock.addOutward(sentNs, turnNs + offsetAt(turnNs));
    clock.addInward(turnNs + offsetAt(turnNs), nowNs);
    const beforeNs = clock.offsetAt(nowNs);
    clock.update(nowNs, i < 30);
    const estimateNs = clock.offsetAt(nowNs);
    return { nowNs, estimateNs, stepNs: estimateNs - beforeNs, drift: clock.drift, ...clock.judge(nowNs) };
  }).slice(30);
}

test('offset and drift are found from the quickest trips, within the bound that is reported', () => {
  const property = fc.property(fc.integer({ min: -200, max: 200 }), delays, (ppm, jitter) => {
    const offsetAt = (ns) => DAYS_NS + 1e-6 * ppm * ns;
    const course = follow(offsetAt, jitter);
    for (const { nowNs, estimateNs, errorNs } of course) assert.ok(Math.abs(estimateNs - offsetAt(nowNs)) <= errorNs);
    const { nowNs, estimateNs, drift } = course.at(-1);
    assert.ok(Math.abs(estimateNs - offsetAt(nowNs)) < 25_000 && Math.abs(1e6 * drift - ppm) < 2);
  });
  fc.assert(property, { seed: 18, numRuns: 15 });
});

test('a clock that jumps is followed by slewing, with no step', () => {
  const offsetAt = (ns) => DAYS_NS + (ns > 10e9 ? 10e6 : 0);
  const course = follow(offsetAt, Array(97).fill(0));
  for (const [i, { stepNs, estimateNs, nowNs }] of course.entries()) {
    const before = course[i - 1] ?? { estimateNs, nowNs: 0 };
    assert.ok(Math.abs(stepNs) < 1 && Math.abs(estimateNs - before.estimateNs) <= 1501e-6 * (nowNs - before.nowNs));
  }
  assert.ok(Math.abs(course.at(-1).estimateNs - offsetAt(60e9)) < 25_000);
});
