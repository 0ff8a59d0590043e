// Values of megabytes between SoCs: slow links, and every fault with those in flight.
import assert from 'node:assert/strict';
import { load } from 'js-yaml';
import { needs, scenario, until } from '../helpers/processes.js';
import { FaultyLink, natsScenario, runSoc, signalMaster, startServer, statusOf } from '../helpers/socs.js';
import { long } from '../helpers/suites.js';

const WAIT = ['--on-client-loss', 'wait'];

/**
 * Images of 1 MB go from `a` to `b` in each of the `kinds`: a mailbox, a queue, or inside a frame. Beside them runs a shared
 * loop with a small value. A screen says which images it has seen whole, and throws once the file `fail` exists.
 */
function application(scene, kinds, period = '30Hz') {
  return scene.script(`
    import { existsSync } from 'node:fs';
    import { Application, dataType, defineNode } from 'stm-runtime/nodes';
    const sourceOf = (type) => defineNode({ name: 'Camera', outputs: { out: { type } }, passes: { P: {} },
      create: ({ outputs: { out } }) => ({ P({ epochIterations }) { out.data.pixels.fill((out.data.frame = epochIterations)); } }) });
    const sinkOf = (type) => defineNode({ name: 'Screen', inputs: { in: { type } }, passes: { P: {} },
      create: ({ inputs, name }) => ({ P({ epochIterations }) {
        if (existsSync('fail')) throw new Error('no luck');
        for (let has = inputs.in.isFresh; has; has = inputs.in.next()) {
          const { frame, pixels } = inputs.in.data;
          for (let i = 0; i < pixels.length; i += 499) if (pixels[i] !== frame % 256) throw new Error('torn');
          if (/frame|loop/.test(name) && frame !== epochIterations) throw new Error('of another frame');
          console.log(name, frame);
        }
      } }) });
    const kinds = ${JSON.stringify(kinds)};
    const app = new Application('Large', { socs: { a: ['eye', 'pilot'], b: ['screen', 'motor'] }, linkLatency: '1ms', hyperepochs: {
      loop: { period: '20ms', resources: ['a.CPU1', 'b.CPU0'] },
      here: { period: '${period}', resources: ['a.CPU0', ...(kinds.includes('frame') ? ['b.CPU3'] : [])] },
      ...(kinds.some((kind) => kind !== 'frame') && { there: { period: '${period}', resources: ['b.CPU1'] } }) } });
    for (const kind of [...kinds, 'loop']) {
      const type = dataType('Image', { frame: 'i32', pixels: ['u8', kind === 'loop' ? 4 : 1e6] });
      const [clients, epochs] = kind === 'loop' ? [['pilot', 'motor'], ['loop', 'loop']] : [['eye', 'screen'], ['here', kind === 'frame' ? 'here' : 'there']];
      const add = (name, node, i) => app.add(name, node, { client: clients[i], epoch: epochs[i], budgets: { P: '1ms' } });
      app.connect(add(kind + '_camera', sourceOf(type), 0).outputs.out, add(kind, sinkOf(type), 1).inputs.in, kind === 'mailbox' ? { kind } : {});
    }
    export default app;`);
}

const seenBy = ({ stdout }, kind) =>
  Array.from(stdout.matchAll(new RegExp(`^${kind} (\\d+)$`, 'gm')), ([, n]) => Number(n));

/** SoC `a` reaches the server through the link, or `b` where messages to it are to be lost. */
async function startBoth(scene, t, args, { behindLink = 'a', ...link } = {}) {
  const server = await startServer(scene);
  const faulty = Object.assign(await FaultyLink.to(server.address, t), link);
  const start = (soc) => runSoc(scene, soc, soc === behindLink ? faulty.url : server.url, args);
  return { server, link: faulty, start, a: start('a'), b: start('b') };
}

scenario("stm compile gives each link's bytes a second", async (scene) => {
  const file = application(scene, ['mailbox', 'frame']);
  await scene
    .stm('compile', '-i', file, '-k', 'kpis')
    .exits(0, /link a -> b: 60 MB\/s \(480 Mbit\/s\) of values, of which frames wait for 30 MB\/s \(240 Mbit\/s\)/);
  const [{ from, to, bytesPerSecond }] = load(scene.read('kpis')).links;
  assert.deepEqual([from, to, Math.round(bytesPerSecond / 1e3)], ['a', 'b', 60_001]);
});

long(natsScenario)(
  'over a slow link a mailbox skips, a queue drops and counts, and a loop beside them runs on',
  async (scene, t) => {
    const args = [application(scene, ['mailbox', 'queue'])];
    const { a, b } = await startBoth(scene, t, args, { bytesPerSecond: 12.5e6 });
    const message = /from SoC a to b cannot carry every value: that is 60 MB\/s/;
    await Promise.all([a, b].map((each) => each.says(message)));
    await until(() => ['mailbox', 'queue'].every((kind) => seenBy(b, kind).length >= 12));
    signalMaster(a, 'SIGTERM');
    await Promise.all([a, b].map((each) => each.exits()));
    const [mailbox, queue, loop] = ['mailbox', 'queue', 'loop'].map((kind) => seenBy(b, kind));
    // With a backlog they would have come one after another, and no further than the link carries.
    for (const seen of [mailbox, queue]) assert.ok(seen.length > 2 && seen.at(-1) > 2 * seen.length, `${seen}`);
    assert.ok(scene.json('b.json').connections[1].dropped >= queue.at(-1) + 1 - queue.length);
    assert.ok(loop.length > 2 * (mailbox.length + queue.length), `${loop.length} frames of the loop`);
  },
);

long(natsScenario)(
  'a link that cannot carry what frames need is named with that rate, also in a run that it fails',
  async (scene, t) => {
    const message =
      /cannot carry what frames need: that is 30 MB\/s \(240 Mbit\/s\) for frame_camera\.out, and it carries about/;
    for (const [flags, code] of [
      [['--duration', '2500ms'], 0],
      [['-t', 200_000], 1],
    ]) {
      const link = { bytesPerSecond: code === 0 ? 5e6 : 0.4e6 };
      const { a, b } = await startBoth(scene, t, [application(scene, ['frame']), ...flags], link);
      await Promise.all([a.exits(code, message), b.exits(code)]);
    }
  },
);

long(natsScenario)(
  'parts that are lost are made up for, and a run that fails is named on the other SoC',
  async (scene, t) => {
    let messages = 0;
    const loses = (text) => /"type":"(value|probe)"/.test(text) && ++messages % 11 === 0;
    const args = [application(scene, ['mailbox', 'queue', 'frame'], '200ms')];
    const { a, b, link } = await startBoth(scene, t, args, { behindLink: 'b', loses });
    await until(() => b.isOver || ['mailbox', 'queue', 'frame'].every((kind) => seenBy(b, kind).length >= 4));
    scene.file('fail', '');
    await Promise.all([a.exits(1, /on SoC b: .*no luck/), b.exits(1)]);
    assert.ok(link.lost > 4);
  },
);

long(natsScenario)('a frozen master is named while images are on their way to it', async (scene, t) => {
  const { a, b } = await startBoth(scene, t, [application(scene, ['mailbox', 'queue', 'frame'])]);
  await b.says(/^frame 3$/m);
  signalMaster(b, 'SIGSTOP');
  await a.exits(1, /SoC b is lost/);
});

long(natsScenario)(
  'with wait, images flow again after every fault of a link, a server or a master',
  { timeout: 120_000 },
  async (scene, t) => {
    const both = await startBoth(scene, t, [application(scene, ['mailbox', 'queue', 'frame'], '100ms'), ...WAIT]);
    const { server, link, start } = both;
    let { a, b } = both;
    const flows = async () => {
      const counts = () => ['mailbox', 'queue', 'frame', 'loop'].map((kind) => seenBy(b, kind).length);
      const before = counts();
      await until(() => counts().every((count, i) => count >= before[i] + 3));
    };
    const isLost = () => until(async () => (await statusOf(scene, 'b')).peers[0].state === 'lost');
    await flows();
    link.isCut = true;
    await isLost();
    link.isCut = false;
    await flows();
    link.silence();
    await isLost();
    await flows();
    server.process.kill();
    await server.process.ended;
    await startServer(scene, `listen: "${server.address}"`);
    await flows();
    b.kill();
    await b.ended;
    b = start('b');
    await flows();
    a.kill();
    await a.ended;
    a = start('a');
    await flows();
    signalMaster(a, 'SIGINT');
    await Promise.all([a.exits(), b.exits()]);
    assert.doesNotMatch(b.text, /torn|of another frame|bad message/);
  },
);

long(natsScenario)(
  'two masters with large values share one core at real-time priority',
  { skip: needs.realTime() },
  async (scene) => {
    const { url } = await startServer(scene);
    const args = [application(scene, ['mailbox', 'queue'], '100ms'), '--duration', '1500ms'];
    // A thread that spins would keep the core from the test's watchdog too, were there no limit on its time.
    const wrapper = ['prlimit', '--rttime=3000000', 'taskset', '-c', '0'];
    const masters = ['a', 'b'].map((soc) => runSoc(scene, soc, url, args, { wrapper }));
    await Promise.all(masters.map((master) => master.exits(0, /completed/)));
    assert.ok(seenBy(masters[1], 'mailbox').length > 3);
  },
);
