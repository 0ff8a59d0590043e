import assert from 'node:assert/strict';
import fc from 'fast-check';
import { ABORT, nextReleaseAfter } from '../../dist/master/pacer/policy.js';
import { Instant } from '../../dist/os/clock.js';
import { scenario } from '../helpers/processes.js';
import { chain, gaps } from '../helpers/schedules.js';
import { test } from '../helpers/suites.js';

test('with a period of 100 and a frame that ends at 350', () => {
  assert.deepEqual(
    ['skip', 'no-skip', 'catch-up', 'abort'].map((policy) => nextReleaseAfter(policy, 100, 350)),
    [400, 350, 100, ABORT],
  );
});

test('each policy keeps its promise for any period and end', () => {
  const property = fc.property(
    fc.integer({ min: 1, max: 2e9 }),
    fc.double({ min: 0, max: 50, noNaN: true }),
    (period, periods) => {
      const end = Math.round(period * periods);
      const [skip, noSkip, catchUp, abort] = ['skip', 'no-skip', 'catch-up', 'abort'].map((policy) =>
        nextReleaseAfter(policy, period, end),
      );
      assert.ok(skip % period === 0 && skip >= Math.max(end, period) && (skip === period || skip - period < end));
      assert.deepEqual([noSkip, catchUp, abort], [Math.max(end, period), period, end > period ? ABORT : period]);
    },
  );
  fc.assert(property, { seed: 5, numRuns: 2000 });
});

test('instants stay exact after years of uptime', () => {
  const property = fc.property(fc.nat(1e9), fc.array(fc.integer({ min: -1e12, max: 1e12 })), (sec, steps) => {
    const instant = Object.assign(new Instant(), { sec });
    for (const step of steps) instant.add(step);
    assert.equal(
      BigInt(instant.sec) * 10n ** 9n + BigInt(instant.nsec),
      steps.reduce((ns, step) => ns + BigInt(step), BigInt(sec) * 10n ** 9n),
    );
    assert.ok(instant.nsec >= 0 && instant.nsec < 1e9);
  });
  fc.assert(property, { seed: 6 });
});

async function overrunOnce(scene, code, ...flags) {
  const master = scene.master(
    '-s',
    chain(scene, 100, ['a.x']),
    '-e',
    5,
    '-l',
    'trace',
    '--summary',
    'summary',
    ...flags,
  );
  const client = scene.client('a', "on('x', at(0, () => block(320)));");
  await master.exits(code);
  await client.exits(code);
  return { ...scene.trace(), totals: scene.json('summary').hyperepochs[0], master, client };
}

scenario('skip keeps the grid, and skipped frames do not count towards -e', async (scene) => {
  const { frames, totals } = await overrunOnce(scene, 0);
  assert.deepEqual(
    frames.map(({ frame }) => frame),
    [0, 1, 2, 3, 4],
  );
  assert.ok(gaps(frames)[0] >= 400e6 && gaps(frames).every((gap) => gap % 100e6 === 0));
  assert.equal(totals.skipped, (frames[4].startNs - frames[0].startNs) / 100e6 - 4);
  assert.ok(totals.frames === 5 && totals.overruns >= 1);
});

scenario('-m releases at once and counts periods from there', async (scene) => {
  const { frames, totals } = await overrunOnce(scene, 0, '-m');
  assert.ok(frames[1].startNs >= frames[0].endNs && gaps(frames)[0] % 100e6 !== 0);
  assert.ok(gaps(frames).every((gap) => gap >= 100e6));
  assert.equal(totals.skipped, 0);
});

scenario('catch-up keeps the grid and runs every frame', async (scene) => {
  const { frames, totals } = await overrunOnce(scene, 0, '--overrun-policy=catch-up');
  assert.deepEqual(gaps(frames), [100e6, 100e6, 100e6, 100e6]);
  assert.ok(frames[3].firstRunNs >= frames[0].endNs && totals.skipped === 0);
});
