// `npm run soak:socs` is this file with STM_SOAK_RUNS=100. STM_SOAK_SEED is the first seed.
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { until } from '../helpers/processes.js';
import {
  assertChain,
  eventsOf,
  FaultyLink,
  natsScenario,
  runSoc,
  signalMaster,
  spanningGraph,
  startServer,
} from '../helpers/socs.js';
import { long } from '../helpers/suites.js';

const plans = fc.record({
  socs: fc.constantFrom('ab', 'ba', 'ab', 'abc'),
  hops: fc.array(fc.nat(2), { maxLength: 3 }),
  periodMs: fc.constantFrom(2, 5, 20),
  policy: fc.constantFrom('skip', 'no-skip', 'catch-up'),
  delayMs: fc.constantFrom(0, 0, 1, 8),
  losesOneIn: fc.constantFrom(7, 31, 1e9),
  fault: fc.constantFrom('none', 'cut', 'longCut', 'server', 'client'),
  victim: fc.nat(2),
  afterMs: fc.nat(200),
});

const first = Number(process.env.STM_SOAK_SEED ?? 1);
for (let seed = first; seed < first + Number(process.env.STM_SOAK_RUNS ?? 2); seed++) {
  long(natsScenario)(`soak over NATS, seed ${seed}`, { timeout: 40_000 }, async (scene, t) => {
    const plan = fc.sample(plans, { seed, numRuns: 10 }).at(-1);
    t.diagnostic(JSON.stringify(plan));
    const socs = [...plan.socs];
    const victim = plan.victim % socs.length;
    const chain = [...socs, ...plan.hops.map((hop) => socs[hop % socs.length])].map((soc, i) => `${soc}.r${i}`);
    const server = await startServer(scene);
    const links = await Promise.all(socs.map(() => FaultyLink.to(server.address, t)));
    const args = [scene.file('g.yml', spanningGraph(chain, plan)), '-v', '--restart', '--overrun-policy', plan.policy];
    const masters = socs.map((soc, i) => runSoc(scene, soc, links[i].url, args));
    await Promise.all(masters.map((master) => master.says(/first release/)));
    let messages = seed;
    for (const link of links)
      Object.assign(link, { delayMs: plan.delayMs, loses: () => ++messages % plan.losesOneIn === 0 });
    await delay(plan.afterMs);
    if (plan.fault === 'server') {
      server.process.kill();
      await server.process.ended;
      await startServer(scene, `listen: "${server.address}"`);
    } else if (plan.fault === 'client') {
      process.kill(Number((await masters[victim].says(/started \w as process (\d+)/))[1]), 'SIGKILL');
      await masters[victim].says(/restart 1/);
    } else if (plan.fault !== 'none') {
      links[victim].isCut = true;
      await (plan.fault === 'cut' ? delay(300) : masters[victim].says(/is lost/));
      links[victim].isCut = false;
    }
    const frames = () => eventsOf(scene, socs[0]).filter(({ type }) => type === 'frame').length;
    const before = frames();
    await until(() => frames() >= before + 5, 'frames run again');
    signalMaster(masters[victim], 'SIGTERM');
    await Promise.all(masters.map((master) => master.exits()));
    assert.ok(assertChain(scene, socs, chain) >= frames());
    await scene.leavesNothing();
  });
}
