// What only the C library has: its calls, its threads, and what it makes of a master that misbehaves.
import assert from 'node:assert/strict';
import { readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { RING } from '../../dist/nvs/layout.js';
import { closeFd } from '../../dist/os/libc.js';
import { connectTo } from '../../dist/os/sockets.js';
import { PROTOCOL } from '../../dist/protocol/control.js';
import { userSocket } from '../../dist/protocol/discovery.js';
import { graph } from '../helpers/graphs.js';
import { cProgram, cScenario, IS_SANITIZED, SCRIPTED } from '../helpers/languages.js';
import { PlayedMaster } from '../helpers/played-master.js';
import { needs, ROOT, statusOf, threadsOf, until } from '../helpers/processes.js';
import { Requester } from '../helpers/requester.js';
import { assertOrder, chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const SMALL = join(ROOT, 'test/fixtures/small.stm');
const client = (scene, ...args) => scene.start(SCRIPTED.C(...args));

cScenario('null pointers, long names and calls out of order give their codes', async (scene) => {
  const master = scene.master('-s', SMALL);
  await Promise.all([scene.start([cProgram('calls'), 'client']).exits(0, /^switch 7 0\nran\n$/), master.exits()]);
  await scene
    .start(SCRIPTED.C('a'), { env: { STM_DISCRIMINATOR: '3x' } })
    .exits(1, /STM_ERROR_BAD_VALUE STM_DISCRIMINATOR must be a whole number up to 2147483647, not 3x/);
});

cScenario('a manager starts, rolls over and stops, and its wrong calls leave the run going', async (scene) => {
  const manager = scene.start([cProgram('calls'), 'manager']);
  const files = [1, 2].map((id) => chain(scene, 5, [`a.x${id}`], { id, file: `${id}.stm` }));
  const master = scene.master('-s', files.join(), '-N', 'm');
  await Promise.all([manager, master, client(scene, 'a', 'x1=touch:1', 'x2=touch:2')].map((each) => each.exits()));
});

long(cScenario)(
  'a manager that waits in a call can exit from a signal handler, and sees the master die',
  async (scene) => {
    const start = (mode) => [
      scene.master('-s', chain(scene, 5, ['a.x']), '-N', 'm'),
      scene.start([cProgram('calls'), mode]),
    ];
    await Promise.all(start('interrupted').map((each) => each.exits()));
    const [master, manager] = start('orphaned');
    await manager.says(/attached/);
    master.kill();
    await manager.exits();
  },
);

long(cScenario)('the exit calls work in a signal handler, also while init waits for a master', async (scene) => {
  const waiting = client(scene, 'a', '--signals');
  await waiting.says(/client a is waiting for a master on discriminator/);
  waiting.kill('SIGINT');
  await waiting.exits(1, /was told to exit while it waited/);
  for (const [signal, code, message] of [
    ['SIGINT', 0, /stopped: /],
    ['SIGTERM', 1, /client a left/],
  ]) {
    const [master, a] = [scene.master('-s', chain(scene, 1, ['a.x'])), client(scene, 'a', '--signals', 'x=say@9')];
    await a.says(/^x/);
    a.kill(signal);
    await Promise.all([master.exits(code, message), a.exits()]);
  }
});

long(cScenario)('a vanished master ends the client even if a runnable never returns', async (scene) => {
  const [master, a] = [scene.master('-s', chain(scene, 5, ['a.x']), '-t', -1), client(scene, 'a', 'x=say,await:never')];
  await a.says(/^x/);
  master.kill();
  await a.exits(1, /STM_ERROR_CONNECTION .*lost the master/);
});

cScenario('nothing is allocated from entering the scheduler to its end', async (scene) => {
  const master = scene.master('-s', SMALL, '-e', 20);
  const items = ['--switch', '+net.launch=say', 'even=info', 'odd', 'last', '--allocations'];
  const cam = scene.start([cProgram('scripted', { sanitized: false }), 'cam', ...items]);
  await Promise.all([master.exits(), cam.exits(0, /allocations: [1-9]\d* before, 0 after/)]);
});

cScenario(
  'each core has a pinned real-time thread, and they run side by side',
  { skip: needs.root() || needs.realTime() || needs.twoCores() },
  async (scene) => {
    const file = scene.file('g', graph({ 'a.left': { Resources: ['CPU0'] }, 'a.right': { Resources: ['CPU1'] } }));
    const placed = async (wrapper, ...flags) => {
      const master = scene.master('-s', file, ...flags);
      const a = scene.start([...wrapper, ...SCRIPTED.C('a', 'left=touch:l,await:r,say@1', 'right=touch:r,await:l')]);
      await a.says(/left/);
      const threads = threadsOf(a.pid).map(({ policy, level, cores }) => `${policy} ${level} ${cores}`);
      const isLocked = statusOf(a.pid).VmLck !== '0 kB';
      master.kill('SIGINT');
      await Promise.all([master.exits(), a.exits()]);
      return { threads: threads.slice(1), isLocked, log: master.text };
    };
    const all = statusOf('self').Cpus_allowed_list;
    const usual = await placed([]);
    assert.deepEqual([usual.threads, usual.isLocked], [['1 97 0', '1 97 1'], false]);
    const flagged = await placed([], '-C', '-P', 7, '-M');
    // The sanitizer makes mlockall do nothing.
    assert.deepEqual([flagged.threads, flagged.isLocked], [[`1 91 ${all}`, `1 91 ${all}`], !IS_SANITIZED]);
    const confined = await placed(['taskset', '-c', 0, 'prlimit', '--rtprio=0', 'setpriv', '--bounding-set=-sys_nice']);
    assert.deepEqual(confined.threads, ['0 0 0', '0 0 0']);
    assert.match(confined.log, /cores are folded: 1 onto 0[\s\S]*real-time priority was refused, so/);
  },
);

cScenario('a trace that nobody reads is counted, or with -b holds the run up and loses nothing', async (scene, t) => {
  for (const blockingLogging of [false, true]) {
    const played = new PlayedMaster(scene, t);
    played.settings = { blockingLogging };
    const [{ requests, responses, trace, droppedEvents }] = played.memory.channels;
    const a = client(scene, 'a', 'x');
    const { connection } = await played.awaitReady();
    const requester = new Requester(requests, responses, () => played.bell.ring());
    const frames = Math.floor(trace.capacity / 44) + 1;
    for (let i = 0; i < frames; i++) {
      requester.send({ type: 'switchDomain', domainId: 1n });
      while (!a.isOver && trace.length < 44 * Math.min(i + 1, frames - 1)) await new Promise(setImmediate);
    }
    await until(() => blockingLogging || droppedEvents[0] === 1);
    await delay(20);
    trace.skip();
    await until(() => trace.length === 44 * (frames - (blockingLogging ? 1 : 2)));
    assert.equal(droppedEvents[0], blockingLogging ? 0 : 1);
    connection.close();
    played.listener.close();
    await a.ended;
  }
});

cScenario('C and TypeScript clients wake each other, also from a slow frame', async (scene) => {
  const master = scene.master('-s', chain(scene, 20, ['c.x', 't.y@1', 'c.z@1', 't.w']), '-e', 10, '-l', 'trace');
  const promise = '() => new Promise((resolve) => setTimeout(resolve, 1))';
  const clients = [client(scene, 'c', 'x=block:2', 'z'), scene.client('t', `on('y', ${promise}); on('w');`)];
  await Promise.all([master, ...clients].map((each) => each.exits()));
  const names = ['c.x', 't.y', 'c.z', 't.w'];
  assert.equal(
    assertOrder(
      scene.trace(),
      names.slice(1).map((name, i) => [names[i], name]),
    ),
    30,
  );
});

cScenario(
  'a library and a master of different protocols refuse each other, and say how to rebuild',
  async (scene, t) => {
    const played = new PlayedMaster(scene, t);
    for (const [change, message] of [
      [(bytes) => bytes.fill(PROTOCOL + 1, 8, 9), `a speaks protocol ${PROTOCOL} and the master ${PROTOCOL + 1}`],
      [() => '{"type":"refused","failure":{}}\n', 'is of a release without a C library'],
    ]) {
      const refused = client(scene, 'a').exits(1, new RegExp(`STM_ERROR_NOT_SUPPORTED .*${message}.*cmake -S sdk/c`));
      await Promise.all([played.welcomeNext(change), refused]);
    }
    played.listener.close();
    const master = scene.master('-s', SMALL);
    await master.says(/waiting/);
    const fd = connectTo(userSocket(scene.discriminator));
    writeSync(
      fd,
      `${JSON.stringify({ type: 'hello', flat: true, protocol: PROTOCOL + 1, role: 'client', name: 'cam' })}\n`,
    );
    await master.says(/refused: cam speaks protocol \d+ and the master \d+ \(rebuild libstm_runtime/);
    closeFd(fd);
  },
);

long(cScenario)('a plan with any field changed is refused or run, and never crashes the client', async (scene, t) => {
  const played = new PlayedMaster(scene, t, readFileSync(SMALL, 'utf8'));
  const [{ requests }] = played.memory.channels;
  const attempt = async (change, descriptors) => {
    const cam = client(scene, 'cam', '+net.launch', 'even', 'odd', 'last');
    const { connection } = await played.welcomeNext(change, descriptors);
    // One that has taken the plan is made to run a frame of it.
    connection.onMessage = async () => {
      requests.words.set([2, 1, 0, 0, -1, -1], RING.messages + 16 * requests.words[RING.put]);
      requests.words[RING.put] = (requests.words[RING.put] + 1) % requests.entries;
      played.bell.ring();
      await until(() => cam.isOver || requests.words[RING.get] === requests.words[RING.put]);
      connection.close();
    };
    const impatience = setTimeout(() => connection.close(), 300);
    await cam.exits(1, /^rejected STM_ERROR_(CONNECTION|NOT_SUPPORTED) /);
    clearTimeout(impatience);
    return cam.stdout;
  };
  let fields = 0;
  const count = (bytes) => {
    fields = bytes.length / 8;
    return bytes;
  };
  assert.match(await attempt(count), /lost the master/);
  assert.match(await attempt(undefined, []), /shared memory is missing/);
  assert.match(await attempt((bytes) => bytes.subarray(0, 200)), /in the middle of its plan/);
  const values = [-2n, -1n, 0n, 1n, 5n, 9n, 2n ** 31n - 1n, 2n ** 40n, 2n ** 63n - 1n, -(2n ** 63n)];
  let refusals = 0;
  for (let field = 0; field < fields; field += IS_SANITIZED || field < 40 ? 1 : 3) {
    const said = await attempt((bytes) => {
      bytes.writeBigInt64LE(values[(7 * field) % values.length], 8 * field);
      return bytes;
    });
    if (/malformed/.test(said)) refusals++;
  }
  assert.ok(refusals > 30, `${refusals} of ${fields}`);
});

for (const [what, spoil, message] of [
  ['socket', ({ connection }) => writeSync(connection.fd, 'rubbish!'), /has sent a a malformed message/],
  [
    'request ring',
    (_, { memory }) => memory.channels[0].requests.words.fill(5000, RING.put, RING.put + 1),
    /cannot read its channel/,
  ],
]) {
  cScenario(`rubbish from the master in the ${what} gives an error`, async (scene, t) => {
    const played = new PlayedMaster(scene, t);
    const a = client(scene, 'a', 'x');
    spoil(await played.awaitReady(), played);
    played.bell.ring();
    await a.exits(1, new RegExp(`STM_ERROR_CONNECTION .*${message.source}`));
  });
}
