import assert from 'node:assert/strict';
import { simulate } from 'stm-runtime/nodes';
import { randomChain } from '../helpers/random-chains.js';
import { long, test } from '../helpers/suites.js';

/** The chain's summary, once it agrees with what the nodes have measured. */
async function simulated(seed, varies) {
  const { app, latencies, passTimes, isExact } = randomChain(seed);
  const { summary } = await simulate(app, { duration: '1500ms', passTimes: varies ? passTimes : {} });
  const [chain] = summary.chains;
  // The last few are left out if they come after another hyperepoch's end.
  const counted = latencies.slice(0, chain.latencyNs.count);
  assert.ok(counted.length === chain.latencyNs.count && counted.length >= latencies.length - 4, `seed ${seed}`);
  if (isExact) assert.equal(chain.latencyNs.max, Math.max(0, ...counted), `seed ${seed}`);
  return chain;
}

for (const [name, seeds, define] of [
  ['', [1, 12], test],
  [', over more seeds', [13, 300], long(test)],
]) {
  define(
    `no simulated chain is over its planned worst case, and at full budgets it comes near that${name}`,
    async (t) => {
      const shares = [];
      for (let seed = seeds[0]; seed <= seeds[1]; seed++) {
        for (const varies of [false, true]) {
          const { plannedNs, latencyNs } = await simulated(seed, varies);
          if (plannedNs === undefined) break;
          assert.ok(latencyNs.count > 0 && latencyNs.max <= plannedNs, `seed ${seed}: ${latencyNs.max} > ${plannedNs}`);
          if (!varies) shares.push(latencyNs.max / plannedNs);
        }
      }
      const mean = shares.reduce((a, b) => a + b) / shares.length;
      t.diagnostic(`${shares.length} chains come to ${(100 * mean).toFixed(1)}% of their worst case on average`);
      assert.ok(shares.length > 0.7 * (seeds[1] - seeds[0]) && mean >= 0.8, `${shares.length} chains, at ${mean}`);
    },
  );
}
