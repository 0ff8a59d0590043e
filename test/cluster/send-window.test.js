import assert from 'node:assert/strict';
import { SendWindow } from '../../dist/cluster/values/send-window.js';
import { test } from '../helpers/suites.js';

/** Sends without a pause through a bottleneck whose rate may change. The figures are of the last second. */
function saturate(bytesPerSecondAt, tripNs, seconds) {
  const [window, receipts] = [new SendWindow(), []];
  let [nowNs, freeAtNs, carried, queuedNs] = [0, 0, 0, 0];
  while (nowNs < 1e9 * seconds) {
    while (window.hasRoom) {
      const { partBytes } = window;
      const counts = nowNs > 1e9 * (seconds - 1);
      if (counts) [carried, queuedNs] = [carried + partBytes, Math.max(queuedNs, freeAtNs - nowNs)];
      freeAtNs = Math.max(freeAtNs, nowNs) + (1e9 * partBytes) / bytesPerSecondAt(nowNs);
      if (window.add(partBytes, nowNs)) receipts.push([window.position, freeAtNs + tripNs]);
    }
    const [position, atNs] = receipts.shift();
    nowNs = atNs;
    window.confirm(position, nowNs, true);
  }
  return { carried, queuedNs };
}

for (const [name, bytesPerSecondAt, tripNs] of [
  ['100 Mbit/s', () => 12.5e6, 0.3e6],
  ['1 Gbit/s', () => 125e6, 0.3e6],
  ['100 Mbit/s with a round trip of 30 ms', () => 12.5e6, 30e6],
  ['1 Gbit/s that falls to 20 Mbit/s', (ns) => (ns < 1e9 ? 125e6 : 2.5e6), 0.3e6],
  ['20 Mbit/s that rises to 1 Gbit/s', (ns) => (ns < 1e9 ? 2.5e6 : 125e6), 0.3e6],
]) {
  test(`a window fills ${name}, and leaves only a short queue`, () => {
    const { carried, queuedNs } = saturate(bytesPerSecondAt, tripNs, 5);
    assert.ok(carried > 0.9 * bytesPerSecondAt(5e9), `${carried} bytes a second`);
    assert.ok(queuedNs < Math.max(4e6, tripNs), `${queuedNs} ns`);
  });
}
