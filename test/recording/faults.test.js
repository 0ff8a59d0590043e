import '../helpers/pid-namespace.js';
import assert from 'node:assert/strict';
import { scenario } from '../helpers/processes.js';
import { long } from '../helpers/suites.js';

function application(scene, options) {
  return scene.script(
    `import { rover } from '${scene.root}/test/helpers/rover.js';\nexport default rover(${options});`,
  );
}
const stallsIn = ({ stdout }) => stdout.match(/motor stalled \d+/g);

/** The motor sends how often it has stalled, so a replay that left a stall out would differ. */
async function assertReplays(scene, app, run, warning) {
  const replay = await scene.stm('replay', app, 'run.mcap', '--record', 'again.mcap').exits(0, /none differs/);
  assert.match(replay.text, warning);
  assert.deepEqual(stallsIn(replay), stallsIn(run));
  assert.deepEqual(stallsIn(await scene.stm('replay', app, 'again.mcap').exits(0, /none differs/)), stallsIn(run));
}

scenario('a simulation with faults replays the same', async (scene) => {
  const app = application(scene, '{}');
  const faults = [
    'hang:planner@100.5ms',
    'restart:planner@300ms',
    'kill:motor@401.5ms',
    'restart:motor@500ms',
    'hang:planner@600ms',
  ];
  const flags = [
    ...faults.flatMap((fault) => ['--fault', fault]),
    '--optional',
    'planner',
    '--client-timeout',
    'planner=50ms',
  ];
  const run = await scene
    .stm('run', app, '--sim', '--duration', '1s', '--record', 'run.mcap', ...flags)
    .exits(0, /planner away 2 times/);
  assert.equal(stallsIn(run).length, 2);
  await assertReplays(scene, app, run, /planner hung or was killed in frame 10, at 100 ms, which is left out/);
});

for (const [how, fault, warning, clients] of [
  [
    'hangs',
    'for (const end = Date.now() + 8000; Date.now() < end; );',
    /planner hung or was killed in frame 20/,
    "{ timeout: '500ms' }",
  ],
  ['is killed', "process.kill(process.pid, 'SIGKILL');", /planner hung or was killed in frame 20/, '{}'],
  [
    'throws',
    "for (const end = Date.now() + 300; Date.now() < end; ); throw new Error('boom');",
    /threw in frame 20.*boom; the run went on/,
    '{ optional: true }',
  ],
]) {
  long(scenario)(
    `a real run in which a node ${how} and is restarted replays the same`,
    { alone: true },
    async (scene) => {
      const app = application(
        scene,
        `{ after: '80ms', clients: { planner: ${clients} }, fault({ epochIterations }) {
        if (epochIterations === 20) { ${fault} } else if (epochIterations > 30) console.log('back'); } }`,
      );
      const run = scene.stm('run', app, '--restart', '--record', 'run.mcap', '-b');
      await run.says(/(back\n[\s\S]*){5}/);
      run.kill('SIGTERM');
      await run.exits(0, /motor stalled 1/);
      await assertReplays(scene, app, run, warning);
    },
  );
}

long(scenario)('a compiled application keeps its optional clients, and a stall comes before onStop', async (scene) => {
  const app = application(scene, "{ after: '300ms', clients: { logger: { optional: true } } }");
  await scene.stm('compile', app, '-o', 'a.stm').exits();
  const master = scene.master('-s', 'a.stm');
  const [planner, motor, logger] = ['planner', 'motor', 'logger'].map((name) =>
    scene.node(`import app from '${app}'; await app.runClient('${name}');`),
  );
  await master.says(/first release/);
  logger.kill();
  await master.says(/goes on without logger/);
  planner.kill();
  await motor.exits(1, /motor stalled \d+\nmotor stopped\n/);
});

long(scenario)('--fault is checked, and a simulation that can never end says so', async (scene) => {
  const app = application(scene, '{}');
  await scene.stm('run', app, '--fault', 'kill:motor@1s').exits(2, /--fault goes with --sim/);
  await scene.stm('run', app, '--sim', '--fault', 'motor').exits(2, /must be KIND:CLIENT@TIME/);
  await scene
    .stm('run', app, '--sim', '-e', 50, '--fault', 'kill:motor@0.1s')
    .exits(1, /nothing can run after .*, since motor is lost/);
});
