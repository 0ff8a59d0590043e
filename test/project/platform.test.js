// A short pass over all that crosses processes, which .ci/platforms repeats on another Node and another processor.
import assert from 'node:assert/strict';
import { graph } from '../helpers/graphs.js';
import { keepWarmUp, ROOT, scenario } from '../helpers/processes.js';
import { assertOrder, chain } from '../helpers/schedules.js';

keepWarmUp();

/** An emulator needs seconds for what takes a processor milliseconds. */
const PATIENT = ['-t', 60_000_000];
const options = { timeout: 180_000 };

scenario('a graph is compiled, and runs in order across processes', options, async (scene) => {
  const runnables = {
    'a.x': { Resources: ['CPU', 'S0'], Submits: 'a.net' },
    'a.net': { Resources: ['GPU'] },
    'b.y': { Dependencies: ['a.net'] },
  };
  const script = scene.clientScript('b', "on('y', at(3, () => console.log(process.version, process.arch)));");
  const run = scene.stm(
    'run',
    scene.file('g', graph(runnables)),
    '--client',
    `b=${script}`,
    '-e',
    20,
    '-l',
    'trace',
    ...PATIENT,
  );
  const { stdout } = await run.exits();
  assert.ok(stdout.includes(process.env.STM_TEST_PLATFORM ?? `${process.version} ${process.arch}`), stdout);
  const dependencies = [
    ['a.x', 'a.net'],
    ['a.net', 'b.y'],
  ];
  assert.equal(assertOrder(scene.trace(), dependencies), 40);
  await scene.leavesNothing();
});

scenario('an application in TypeScript runs to its end', options, async (scene) => {
  await scene.stm('run', `${ROOT}/clients/cartpole.ts`, '-e', 20, '--summary', 'summary', ...PATIENT).exits();
  const { outcome, runnables } = scene.json('summary');
  assert.ok(outcome === 'completed' && runnables.length > 0 && runnables.every(({ runs }) => runs >= 20));
});

scenario('a killed client fails the run, and nothing is left', options, async (scene) => {
  const master = scene.master('-s', chain(scene, 20, ['a.x']), ...PATIENT);
  scene.client('a', "on('x', at(5, () => process.kill(process.pid, 'SIGKILL')));");
  await master.exits(1, /client a was killed, or exited, while it was running a\.x/);
  await scene.leavesNothing();
});

scenario('frames pass between endpoints, whole and in order', options, async (scene) => {
  scene.file('cfg', `INTER_PROCESS t${scene.discriminator}_0 t${scene.discriminator}_1 4 64\n`);
  const side = (number, body) =>
    scene.node(`
      import { openEndpoint } from 'stm-runtime/ipc';
      const endpoint = openEndpoint('t${scene.discriminator}_${number}', { config: 'cfg' });
      const frame = new Uint8Array(64);
      let count = 0;
      endpoint.reset();
      for await (const _ of endpoint) { ${body} }`);
  side(0, 'while (count < 200 && endpoint.write(frame.fill(count))) count++;');
  const reader = side(
    1,
    'while (endpoint.read(frame)) if (frame.every((byte) => byte === count) && ++count === 200) process.exit();',
  );
  await reader.exits();
});
