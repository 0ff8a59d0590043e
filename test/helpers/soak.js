// One seeded run with a random start order, switches, stops, kills, hangs and optional clients. It throws if anything was wrong.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { scheduleManagerInit } from 'stm-runtime';
import { SCRIPTED } from './languages.js';
import { until } from './processes.js';
import { assertOrder, chains } from './schedules.js';

const STEPS = {
  1: [['a.one', 'b.two@1', 'a.three'], ['c.four']],
  2: [
    ['b.five', 'a.six@1'],
    ['c.seven', 'b.eight'],
  ],
};
const TIMEOUT_MS = 700;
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
  const optional = ['a', 'b', 'c'].filter(() => random(3) === 0);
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
            ...optional.flatMap((name) => ['--optional', name]),
            ...['a', 'b', 'c'].flatMap((name) => ['--client-timeout', `${name}=${TIMEOUT_MS}ms`]),
          )
        : mixes && random(2) === 0
          ? scene.start(
              SCRIPTED.C(
                name,
                ...own.map((step) => `${step.slice(2)}=hangon:${name}.hang,${pick(['', 'spin:0.2', 'block:4@3'])}`),
              ),
            )
          : scene.client(
              name,
              `const { existsSync } = await import('node:fs');
              const mayHang = (runnable) => (info) => (existsSync('${name}.hang') ? spin(3000) : runnable(info));` +
                own
                  .map(
                    (step) =>
                      `on('${step.slice(2)}', mayHang(${pick(['() => {}', '() => spin(0.2)', 'async () => {}', '() => new Promise(setImmediate)', 'at(3, () => block(4))'])}));`,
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
  const mayLose = waits ? ['a', 'b', 'c'] : optional;
  const allReady = () => until(async () => (await manager.status()).clients.every(({ ready }) => ready));
  for (let actions = 3 + random(8); actions > 0; actions--) {
    await delay(random(15));
    const action = pick([
      'switch',
      'switch',
      'rollover',
      'rollover',
      'manager',
      ...(mayLose.length > 0 ? ['kill', 'kill', 'hang'] : []),
    ]);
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
      const name = pick(mayLose);
      const isReady = async () => (await manager.status()).clients.find((each) => each.name === name).ready;
      if (action === 'hang') await allReady();
      if (action === 'kill') live[name].kill();
      else if (random(2) === 0) live[name].kill('SIGSTOP');
      else scene.file(`${name}.hang`, '');
      await live[name].exits('SIGKILL');
      await until(async () => !(await isReady()));
      rmSync(scene.path(`${name}.hang`), { force: true });
      start(name);
    }
  }

  await allReady();
  await delay(random(10));
  const needed = ['a', 'b', 'c'].filter((name) => !mayLose.includes(name));
  const ending = pick(['exit', 'SIGINT', 'SIGKILL', needed.length > 0 ? 'client' : 'exit']);
  if (ending === 'exit') await manager.exit();
  else if (ending === 'client') live[pick(needed)].kill();
  else live.master.kill(ending);
  await live.master.exits({ exit: 0, SIGINT: 0, SIGKILL: 'SIGKILL', client: 1 }[ending]);
  for (const name of ['a', 'b', 'c'])
    await (ending === 'exit' || ending === 'SIGINT' ? live[name].exits() : live[name].ended);
  await scene.leavesNothing();
  return checkTrace(scene.trace(), ending === 'SIGKILL', optional);
}

/** Every run belongs to a frame, and a frame that was not abandoned for a killed client ran in all that were there. */
function checkTrace(trace, wasCut, optional) {
  const isOptional = (name) => optional.includes(name[0]);
  const [aways, backs] = [trace.of('away'), trace.of('back')];
  /** It joins the second frame at the latest that is released after it is back. */
  const wasAway = ([client], frame) =>
    aways.some((away) => {
      const backNs = backs.find((back) => back.client === client && back.startNs > away.startNs)?.startNs ?? Infinity;
      const since = trace.frames.filter(
        ({ hyperepoch, startNs }) => hyperepoch === frame.hyperepoch && startNs > backNs && startNs < frame.startNs,
      );
      const next = trace.frames.find(
        ({ hyperepoch, startNs }) => hyperepoch === frame.hyperepoch && startNs > frame.startNs,
      );
      return away.client === client && away.startNs <= (next?.endNs ?? Infinity) && since.length < 2;
    });
  assertOrder(
    trace,
    ALL_CHAINS.flatMap((names) => names.flatMap((name, i) => names.slice(0, i).map((before) => [before, name]))),
    isOptional,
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
    const missing = STEPS[schedule][hyperepoch[1]].map(nameOf).filter((name) => !own.some((run) => run.name === name));
    for (const name of type === 'frame' ? missing : [])
      assert.ok(isOptional(name) && wasAway(name, { hyperepoch, startNs }), `${name} did not run in frame ${frame}`);
  }
  if (!wasCut) assert.deepEqual([...unclaimed], []);
  return trace.frames.length;
}
