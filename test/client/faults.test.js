// The conformance suite of clients, second half: faults.
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { conformance } from '../helpers/languages.js';
import { MASTER, needs, until } from '../helpers/processes.js';
import { assertOrder, chain, chains, gaps } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const WITNESS = 'y=say:running@3';

function startPair(scene, client, culprit, ...flags) {
  const master = scene.master('-s', chain(scene, 10, ['a.x', 'b.y']), '-l', 'trace', ...flags);
  return { master, a: client('a', culprit), b: client('b', WITNESS) };
}

for (const [fault, action, message, code] of [
  ['is killed', 'kill', /CONNECTION.* client a was killed, or exited, while it was running a\.x/, 'SIGKILL'],
  ['fails in a runnable', 'fail', /GENERIC.* a\.x (threw|failed) in frame 5 of "h0": boom/, 1],
  ['leaves', 'leave', /CONNECTION.* client a left with exit\(\)/, 0],
]) {
  conformance(`a client that ${fault} fails the run by name`, async (scene, client) => {
    const { master, a, b } = startPair(scene, client, `x=${action}@5`, '-t', -1);
    await Promise.all([master.exits(1, message), b.exits(1, message), a.exits(code)]);
    const { outcome, frames } = scene.trace();
    assert.deepEqual([outcome, frames.length], ['failed', 5]);
    await scene.leavesNothing();
  });
}

conformance(
  'with --on-client-loss wait the others go on, and the paused resume on their grid',
  async (scene, client) => {
    const hyperepochs = [
      { periodMs: 10, steps: ['a.x', 'b.y'] },
      { periodMs: 10, steps: ['b.z'], core: 1 },
    ];
    const file = scene.file('a.stm', chains(hyperepochs));
    const master = scene.master('-s', file, '-l', 'trace', '--on-client-loss', 'wait', '-t', 500_000);
    const b = client('b', 'y=stop@12', 'z=say@100');
    await client('a', 'x=kill@3').exits('SIGKILL');
    await b.says(/^z/);
    await client('a', 'x=fail@7').exits(1);
    await client('a').exits(1, /STM_ERROR_NOT_FOUND/);
    await Promise.all([client('a', 'x').exits(), b.exits(), master.exits(0, /2 abandoned frames/)]);
    const trace = scene.trace();
    const frames = trace.frames.filter(({ hyperepoch }) => hyperepoch === 'h0');
    assert.deepEqual(
      frames.map(({ frame }) => frame),
      [0, 1, 2, 4, 5, 6, 8, 9, 10, 11, 12],
    );
    assert.ok(gaps(frames).every((gap) => gap % 10e6 === 0));
    assert.equal(assertOrder(trace, [['a.x', 'b.y']]), 11);
  },
);

for (const priority of [1, 98]) {
  long(conformance, priority !== 1)(
    `a runnable that never returns on the master's only core is named and ended, at -P ${priority}`,
    { skip: needs.tool('taskset') || needs.twoCores(), alone: true },
    async (scene, client) => {
      const onOne = (command) => scene.start(['taskset', '-c', 0, ...command]);
      const file = chain(scene, 10, ['a.x', 'b.y']);
      const master = onOne([process.execPath, MASTER, '-s', file, '-t', 500_000, '-P', priority]);
      const [a, b] = [onOne(client.command('a', 'x=spin:20000@2')), onOne(client.command('b', WITNESS))];
      const message = /STM_ERROR_TIMEOUT.* frame 2 of "h0" timed out after 500 ms: a\.x has not returned/;
      await Promise.all([master.exits(1, message), b.exits(1, message), a.exits('SIGKILL')]);
      await scene.leavesNothing();
    },
  );
}

conformance(
  'after SIGKILL to the master, clients fail, the trace reads, and a new master starts',
  async (scene, client) => {
    const { master, a, b } = startPair(scene, client, 'x');
    await b.says(/running/);
    await until(() => scene.trace().frames.length > 3);
    master.kill();
    await Promise.all([a, b].map((each) => each.exits(1, /STM_ERROR_CONNECTION .*lost the master/)));
    assert.equal(scene.trace().outcome, 'truncated');
    await scene.leavesNothing();
    await Promise.all(Object.values(startPair(scene, client, 'x', '-e', 2)).map((each) => each.exits()));
  },
);

long(conformance)(
  'a freeze, and signals that interrupt waits, cause no burst, early release or timeout',
  async (scene, client) => {
    const { master, a, b } = startPair(scene, client, 'x', '-e', 80, '-t', 1_000_000, '--summary', 'summary');
    await b.says(/running/);
    for (const each of [master, a, b]) each.kill('SIGSTOP');
    await delay(2000);
    for (const each of [a, b, master]) each.kill('SIGCONT');
    for (let i = 0; i < 100; i++) await delay(1).then(() => a.kill('SIGUSR2'));
    await master.exits();
    const trace = scene.trace();
    assert.ok(scene.json('summary').hyperepochs[0].skipped >= 195);
    assert.ok(trace.frames.slice(1).every((frame, i) => frame.startNs >= trace.frames[i].endNs));
    assert.ok(gaps(trace.frames).every((gap) => gap % 10e6 === 0));
    assert.equal(assertOrder(trace, [['a.x', 'b.y']]), 80);
  },
);

long(conformance)(
  'a second master, a duplicate client and an unknown one are refused, and the run goes on',
  async (scene, client) => {
    const { master, a, b } = startPair(scene, client, 'x');
    await b.says(/running/);
    await Promise.all([
      scene
        .master('-s', 'a.stm', '-l', 'trace')
        .exits(1, new RegExp(`a master \\(process ${master.pid}\\) is already running`)),
      client('a').exits(1, /STM_ERROR_INVALID_STATE client a has already joined/),
      client('c').exits(1, /STM_ERROR_NOT_FOUND no schedule has a client c/),
    ]);
    master.kill('SIGTERM');
    await Promise.all([master, a, b].map((each) => each.exits()));
    assert.equal(scene.trace().outcome, 'stopped');
  },
);

conformance(
  'a client on another clock than the master is refused',
  { skip: needs.timeNamespace() },
  async (scene, client) => {
    scene.master('-s', chain(scene, 5, ['a.x']));
    await scene
      .start(['unshare', '-T', '-f', '--monotonic', 1000, ...client.command('a', 'x')])
      .exits(1, /STM_ERROR_NOT_SUPPORTED .*different monotonic clocks/);
  },
);
