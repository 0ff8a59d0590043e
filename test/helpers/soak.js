// One seeded run with a random start order, switches, stops and kills. It throws if anything was wrong.
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { scheduleManagerInit } from 'stm-runtime';
import { SCRIPTED } from './languages.js';
import { assertOrder, chains } from './schedules.js';

const STEPS = {
  1: [['a.one', 'b.two@1', 'a.three'], ['c.four']],
  2: [
    ['b.five', 'a.six@1'],
    ['c.seven', 'b.eight'],
  ],
};
const nameOf = (step) => step.split('@')[0];
const ALL_CHAINS = Object.values(STEPS)
  .flat()
  .map((steps) => steps.map(nameOf));

function generator(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return Math.floor(((state >>> 8) / 2 ** 24) * bound);
  };
}

/** With `mixes`, each client that is started is of either language. */
export async function soakOnce(scene, seed, mixes) {
  const random = generator(seed);
  const pick = (items) => items[random(items.length)];
  const files = [1, 2].map((id) =>
    scene.file(
      `${id}.stm`,
      chains(
        STEPS[id].map((steps, core) => ({ periodMs: 1 + 2 * core, steps, core: 2 * core })),
        { id },
      ),
    ),
  );
  const waits = random(2) === 0;
  const live = {};
  const start = (name) => {
    const own = ALL_CHAINS.flat().filter((step) => step.startsWith(`${name}.`));
    live[name] =
      name === 'master'
        ? scene.master(
            '-s',
            files.join(),
            '-N',
            'm',
            '-l',
            'trace',
            '--overrun-policy',
            pick(['skip', 'no-skip', 'catch-up']),
            '--on-client-loss',
            waits ? 'wait' : 'fail',
          )
        : mixes && random(2) === 0
          ? scene.start(
              SCRIPTED.C(name, ...own.map((step) => `${step.slice(2)}=${pick(['', 'spin:0.2', 'block:4@3'])}`)),
            )
          : scene.client(
              name,
              own
                .map(
                  (step) =>
                    `on('${step.slice(2)}', ${pick(['() => {}', '() => spin(0.2)', 'async () => {}', '() => new Promise(setImmediate)', 'at(3, () => block(4))'])});`,
                )
                .join(''),
            );
  };
  for (const names = ['master', 'a', 'b', 'c']; names.length > 0; await delay(random(30)))
    start(names.splice(random(names.length), 1)[0]);

  const join = () => scheduleManagerInit('m', { discriminator: scene.discriminator });
  let manager = await join();
  let running = 1 + random(2);
  await manager.startSchedule(running);
  for (let actions = 3 + random(8); actions > 0; actions--) {
    await delay(random(15));
    const action = pick(['switch', 'switch', 'rollover', 'rollover', 'manager', waits ? 'kill' : 'switch']);
    if (action === 'rollover') {
      await manager.rollOverSchedule({ from: running, to: 3 - running });
      running = 3 - running;
    } else if (action === 'switch') {
      await manager.stopSchedule(running);
      running = 1 + random(2);
      await manager.startSchedule(running);
    } else if (action === 'manager') {
      manager.detach();
      await delay(2);
      manager = await join();
    } else {
      const name = pick(['a', 'b', 'c']);
      live[name].kill();
      await live[name].ended;
      start(name);
    }
  }

  while (!(await manager.status()).clients.every(({ ready }) => ready)) await delay(5);
  await delay(random(10));
  const ending = pick(['exit', 'SIGINT', 'SIGKILL', waits ? 'exit' : 'client']);
  if (ending === 'exit') await manager.exit();
  else if (ending === 'client') live[pick(['a', 'b', 'c'])].kill();
  else live.master.kill(ending);
  await live.master.exits({ exit: 0, SIGINT: 0, SIGKILL: 'SIGKILL', client: 1 }[ending]);
  for (const name of ['a', 'b', 'c'])
    await (ending === 'exit' || ending === 'SIGINT' ? live[name].exits() : live[name].ended);
  await scene.leavesNothing();
  return checkTrace(scene.trace(), ending === 'SIGKILL');
}

/** Every run belongs to a frame, and a frame that was not abandoned for a killed client ran in all of its clients. */
function checkTrace(trace, wasCut) {
  assertOrder(
    trace,
    ALL_CHAINS.flatMap((names) => names.slice(1).map((name, i) => [names[i], name])),
  );
  const unclaimed = new Set(trace.runs);
  for (const { type, schedule, hyperepoch, frame, startNs, endNs } of [...trace.frames, ...trace.of('abandoned')]) {
    const own = [...unclaimed].filter(
      (run) =>
        run.schedule === schedule &&
        run.hyperepoch === hyperepoch &&
        run.frame === frame &&
        run.startNs >= startNs &&
        (run.startNs <= endNs || type === 'abandoned'),
    );
    for (const run of own) unclaimed.delete(run);
    if (type === 'frame')
      assert.deepEqual(own.map(({ name }) => name).sort(), STEPS[schedule][hyperepoch[1]].map(nameOf).sort());
  }
  if (!wasCut) assert.deepEqual([...unclaimed], []);
  return trace.frames.length;
}
