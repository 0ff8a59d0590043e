import '../helpers/pid-namespace.js';
import assert from 'node:assert/strict';
import { asFlag, inEachVariant, saysAgain, stallsOf } from '../helpers/failures.js';
import { needs, until } from '../helpers/processes.js';
import {
  assertChain,
  FaultyLink,
  natsScenario,
  runSoc,
  signalMaster,
  spanningGraph,
  startServer,
} from '../helpers/socs.js';
import { long } from '../helpers/suites.js';

const skip = needs.tool('nats-server');

async function startSocs(scene, t, { command, wrapper }, chain, items, flags) {
  const server = await startServer(scene);
  const link = await FaultyLink.to(server.address, t);
  const clients = Object.entries(items).flatMap(([name, own]) => [
    '--client',
    `${name}=${asFlag(command(name, ...own))}`,
  ]);
  const args = [scene.file('g.yml', spanningGraph(chain, { periodMs: 20 })), ...clients, ...flags];
  const [a, b] = [link, server].map(({ url }, i) => runSoc(scene, 'ab'[i], url, args, { wrapper }));
  return { link, a, b };
}

inEachVariant(
  'a stall is called when the link is cut, and when the other SoC freezes or is killed',
  { skip },
  async (scene, variant, t) => {
    const items = { a: ['steer'], b: ['drive=say', '--stall=500'] };
    const { link, a, b } = await startSocs(scene, t, variant, ['a.steer', 'b.drive'], items, [
      '--on-client-loss',
      'wait',
      '-t',
      -1,
    ]);
    const causes = [
      [true, false].map((isCut) => () => Object.assign(link, { isCut })),
      ['SIGSTOP', 'SIGCONT'].map((signal) => () => signalMaster(a, signal)),
      [() => signalMaster(a, 'SIGKILL'), () => {}],
    ];
    for (const [cause, cure] of causes) {
      await saysAgain(b, 'drive', 5);
      const before = stallsOf(b).length;
      cause();
      await until(() => stallsOf(b).length > before);
      cure();
    }
    assert.ok(stallsOf(b).every((ms) => ms >= 500));
  },
);

for (const [optional, other] of ['ab', 'ba']) {
  inEachVariant(
    `a shared hyperepoch goes on without an optional client of its ${optional === 'a' ? 'leader' : 'follower'}, which is killed and hangs`,
    { skip, languages: optional === 'a' ? ['TypeScript'] : undefined },
    async (scene, variant, t) => {
      const chain =
        optional === 'a' ? ['a.log', 'b.read', 'a.more', 'b.drive'] : ['a.read', 'b.log', 'b.more', 'a.drive'];
      const items = { [optional]: ['log=say,kill@5,spin:5000%100', 'more'], [other]: ['read', 'drive'] };
      const flags = ['--optional', optional, '--client-timeout', `${optional}=400ms`, '--restart'];
      const socs = await startSocs(scene, t, variant, chain, items, flags);
      await socs[optional].says(/is back at[\s\S]*has hung[\s\S]*is back at/);
      await saysAgain(socs[optional], 'log', 3);
      signalMaster(socs.a, 'SIGTERM');
      await Promise.all([socs.a.exits(), socs.b.exits()]);
      const [{ frames, abandoned }] = scene.json('a.json').hyperepochs;
      assert.equal(assertChain(scene, ['a', 'b'], [`${other}.read`, `${other}.drive`]), frames);
      assert.equal(abandoned, 0);
      await scene.stm('analyze', 'a.trace', 'b.trace', '-o', 'both.json').exits();
      assert.ok(scene.json('both.json').absences.length >= 2);
    },
  );
}

long(natsScenario)('values from an optional client on another SoC stop, go stale, and come again', async (scene) => {
  const app = scene.script(`
    import { Application, dataType, defineNode } from 'stm-runtime/nodes';
    const type = dataType('N', { n: 'i32' });
    const app = new Application('Far', { socs: { a: ['eye'], b: ['motor'] }, linkLatency: '1ms', clients: { eye: { optional: true } },
      hyperepochs: { main: { period: '20ms', resources: ['a.CPU0', 'b.CPU1'] } } });
    const add = (name, node) => app.add(name, defineNode({ name, passes: { P: {} }, ...node }), { client: name, epoch: 'main', budgets: { P: '1ms' } });
    const eye = add('eye', { outputs: { out: { type } }, create: () => ({ P(info) { if (info.epochIterations === 5) process.kill(process.pid, 'SIGKILL'); } }) });
    const motor = add('motor', { inputs: { in: { type } },
      create: ({ inputs }) => ({ P() { console.log(inputs.in.isFresh ? 'fresh' : inputs.in.hasData ? 'old' : 'none'); } }) });
    app.connect(eye.outputs.out, motor.inputs.in, { kind: 'mailbox', maxAge: '50ms' });
    export default app;`);
  const { url } = await startServer(scene);
  const [a, b] = ['a', 'b'].map((soc) => runSoc(scene, soc, url, [app, '--restart']));
  await b.says(/none\nfresh\nfresh/);
  signalMaster(a, 'SIGTERM');
  await Promise.all([a.exits(), b.exits(0, /^(fresh\n){5}(old\n){0,2}(none\n)+fresh\n/)]);
  assert.equal(scene.json('b.json').connections[0].stale, b.stdout.match(/^none$/gm).length);
});
