import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { ALL_DOMAINS } from 'stm-runtime/nvs';
import { Task } from '../../dist/os/process/task.js';
import { signalGroup } from '../../dist/supervisor/process-groups.js';
import { graph } from '../helpers/graphs.js';
import { keepWarmUp, needs, openToOthers, STM, scenario, statusOf, until } from '../helpers/processes.js';
import { Requester } from '../helpers/requester.js';
import { long } from '../helpers/suites.js';

keepWarmUp();

/** Counts in a file, from a grandchild that has left its process group and session. Bounded by `timeout`. */
const counter = (file) => `setsid timeout 50 sh -c "while :; do echo >> ${file}; done" & wait`;
const sizeOf = (scene, file) => statSync(scene.path(file), { throwIfNoEntry: false })?.size ?? 0;

/** Makes a process see a kernel that lists no children in /proc, such as Jetson's. */
const WITHOUT_CHILDREN = `
  import fs from 'node:fs';
  import { syncBuiltinESMExports } from 'node:module';
  const { openSync } = fs;
  fs.openSync = (path, ...rest) => openSync(String(path).replace(/^(\\/proc.*children)$/, '$1-missing'), ...rest);
  syncBuiltinESMExports();`;

for (const [freezer, method, skip, preload = ''] of [
  ['cgroup', 'the cgroup v2 freezer', needs.root()],
  ['signals', 'stop and continue signals', false],
  ['signals', 'stop and continue signals', false, WITHOUT_CHILDREN],
]) {
  const means = preload ? `${method}, and no lists of children,` : method;
  const start = async (scene) => {
    const scheduler = scene.start([
      process.execPath,
      '--import',
      scene.script(preload),
      STM,
      'domains',
      '--dir',
      'rings',
      '--freezer',
      freezer,
      '--domain',
      `1=sh -c '${counter('one')}'`,
      '--domain',
      `0x2=sh -c '${counter('two')}'`,
    ]);
    await scheduler.says(new RegExp(`held by ${method}[\\s\\S]*serving`));
    return { scheduler, requester: Requester.inFolder(scene.path('rings')) };
  };

  scenario(`with ${means} only the chosen domain runs, children and all`, { skip }, async (scene) => {
    const { scheduler, requester } = await start(scene);
    assert.deepEqual(
      [sizeOf(scene, 'one'), sizeOf(scene, 'rings/request'), sizeOf(scene, 'rings/response')],
      [0, 65536, 65536],
    );
    for (const [domain, status, running] of [
      [1n, 0, ['one']],
      [2n, 0, ['two']],
      [7n, 1, ['two']],
      [ALL_DOMAINS, 0, ['one', 'two']],
      [1n, 0, ['one']],
      [0n, 0, []],
    ]) {
      assert.equal((await requester.switchTo(domain)).status, status);
      const before = { one: sizeOf(scene, 'one'), two: sizeOf(scene, 'two') };
      await until(() => running.every((file) => sizeOf(scene, file) > before[file] + 500));
      await delay(20);
      for (const file of ['one', 'two'])
        assert.equal(sizeOf(scene, file) > before[file], running.includes(file), `${file} in domain ${domain}`);
    }
    await scene.stm('domains', '--dir', 'rings', '--domain', '1=true').exits(1, /another scheduler is serving/);
    scheduler.kill('SIGTERM');
    await scheduler.exits();
    assert.deepEqual([scene.survivors(), readdirSync(scene.path('rings'))], [[], []]);
  });

  scenario(`with ${means} nothing stays frozen, or stays at all, after SIGKILL`, { skip }, async (scene) => {
    const { scheduler, requester } = await start(scene);
    await requester.switchTo(1n);
    await until(() => sizeOf(scene, 'one') > 0);
    await requester.switchTo(0n);
    const [, pid] = /domain 1 is process (\d+)/.exec(scheduler.text);
    const [, mount] = /^\S+ (\S+) cgroup2/m.exec(readFileSync('/proc/mounts', 'utf8')) ?? [];
    const cgroup = mount + /^0::(.*)/m.exec(readFileSync(`/proc/${pid}/cgroup`, 'utf8'))?.[1];
    assert.equal(cgroup.includes('stm-domain') && existsSync(cgroup), freezer === 'cgroup');
    scheduler.kill();
    await scene.leavesNothing();
    await until(() => !existsSync(scene.path('rings/request')) && !(freezer === 'cgroup' && existsSync(cgroup)));
  });
}

for (const signal of ['SIGTERM', 'SIGKILL']) {
  scenario(
    `after ${signal} a held program has not run, and a child that detached since the last switch is gone`,
    async (scene) => {
      const detaches = `1=sh -c 'setsid sh -c "setsid sleep 50 & echo > detached; wait" & wait'`;
      const idle = [2, 3, 4, 5, 6, 7, 8, 9].flatMap((id) => ['--domain', `${id}=sh -c 'echo > ran'`]);
      const scheduler = scene.stm('domains', '--dir', 'rings', '--freezer', 'signals', '--domain', detaches, ...idle);
      await scheduler.says(/serving/);
      await Requester.inFolder(scene.path('rings')).switchTo(1n);
      await until(() => existsSync(scene.path('detached')));
      scheduler.kill(signal);
      await scene.leavesNothing();
      assert.ok(!existsSync(scene.path('ran')));
    },
  );
}

scenario(
  'a group number that has passed to a stranger is never signalled',
  { skip: needs.pidNamespace() },
  async (scene) => {
    const program = `1=sh -c 'setsid sh -c "echo \\$\\$ > member; exec sleep 50"; echo > gone; exec sleep 50'`;
    const scheduler = scene.stm('domains', '--dir', 'rings', '--freezer', 'signals', '--domain', program);
    await scheduler.says(/serving/);
    const requester = Requester.inFolder(scene.path('rings'));
    await requester.switchTo(1n);
    await until(() => existsSync(scene.path('member')) && scene.read('member').endsWith('\n'));
    const member = Number(scene.read('member'));
    await requester.switchTo(0n);
    await until(() => statusOf(member).State.startsWith('T'));
    await requester.switchTo(1n);
    process.kill(member);
    await until(() => existsSync(scene.path('gone')));

    // A thread of the guardian, which may still be starting, would take the number for good.
    const lastNumber = () => readFileSync('/proc/sys/kernel/ns_last_pid', 'utf8');
    await until(async () => {
      const before = lastNumber();
      await new Promise((resolve) => setTimeout(resolve, 700));
      return lastNumber() === before;
    });
    let stranger;
    await until(() => {
      stranger?.kill();
      writeFileSync('/proc/sys/kernel/ns_last_pid', String(member - 1));
      stranger = scene.start(['sleep', 50]);
      return stranger.pid === member;
    });
    await until(() => statusOf(member).State.startsWith('S'));
    await requester.switchTo(0n);
    assert.match(statusOf(member).State, /^S/);
    scheduler.kill('SIGTERM');
    await scheduler.exits();
    assert.match(statusOf(member).State, /^S/);
  },
);

long(scenario)('a process that is ending is never taken to be in another group', async (scene) => {
  const { pid } = scene.start(['sh', '-c', 'while :; do env true; done']);
  const [parent, groups] = [Task.open(pid, pid), new Set()];
  for (let ended = 0, deadline = Date.now() + 20000; ended < 300 && Date.now() < deadline; ) {
    const children = new Set();
    parent.findChildren(children);
    for (const child of children) {
      const task = Task.open(child, child);
      while (task?.look() && Date.now() < deadline) groups.add(task.group);
      task?.close();
      ended++;
    }
  }
  assert.ok(parent.look());
  parent.close();
  assert.deepEqual([...groups], [parent.group]);
  assert.deepEqual([signalGroup(parent.group, 0), signalGroup(0, 0), signalGroup(-pid, 0)], [true, false, false]);
});

scenario('bad domains exit 2, and a file that is no ring is left alone', async (scene) => {
  for (const [domain, message] of [
    ['0=true', /0 is idle/],
    ['true', /must be ID=/],
    ['1=no-such-program', /no program that can be executed/],
    ["1=echo 'x", /not closed/],
  ]) {
    await scene.stm('domains', '--dir', 'rings', '--domain', domain).exits(2, message);
  }
  scene.file('request', 'precious');
  await scene.stm('domains', '--dir', '.', '--domain', '1=true').exits(2, /is no ring/);
  assert.equal(scene.read('request'), 'precious');
});

function windowsGraph(scene, commands) {
  const runnables = {
    'plain.step': { WCET: '500us', Resources: ['CPU1'] },
    'a.window': { WCET: '3ms', Resources: ['CPU1'] },
    'b.window': { WCET: '5ms', Resources: ['CPU1'] },
  };
  return scene.file(
    'g',
    graph(runnables, {
      epochs: { e: { Period: '10ms' } },
      clients: { a: { Command: commands[0] }, b: { Command: commands[1] } },
    }),
  );
}

/** Runs two busy programs in windows, and checks when they ran. `node` is the command that starts Node. */
async function witnessWindows(scene, node) {
  // Each notes when it is running, from a forked child.
  const witness = scene.script(`
    import { writeSync } from 'node:fs';
    for (let last = 0n; ; ) { const now = process.hrtime.bigint(); if (now - last > 200000n) { last = now; writeSync(1, process.argv[2] + ' ' + now + '\\n'); } }`);
  const commands = ['a', 'b'].map((name) => ['sh', '-c', 'timeout 50 "$@" & wait', 'sh', node.at(-1), witness, name]);
  const run = scene.start([
    ...node,
    `${scene.root}/dist/cli/stm.js`,
    'run',
    windowsGraph(scene, commands),
    '-l',
    'trace',
  ]);
  await run.says(/starting the command of client a: sh -c 'timeout 50 "\$@" & wait'/);
  await until(() => ['a', 'b'].every((name) => run.stdout.split(`${name} `).length > 300));
  assert.equal(statusOf(/program of a is process (\d+)/.exec(run.text)[1]).Cpus_allowed_list, '1');
  run.kill('SIGINT');
  await run.exits();
  assert.deepEqual(scene.survivors(), []);
  const events = (await scene.stm('trace', 'trace').exits()).stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter(({ type }) => type === 'run');
  const spans = events.map(({ name, time, startNs, endNs }) => ({
    name,
    from: BigInt(time.replace('.', '')),
    ns: BigInt(endNs - startNs),
  }));
  for (const [name, leastNs] of [
    ['a.window', 2.7e6],
    ['b.window', 4.7e6],
    ['plain.step', 0],
  ])
    assert.ok(spans.some((span) => span.name === name && span.ns >= leastNs));
  const sightings = [...run.stdout.matchAll(/^([ab]) (\d+)$/gm)].filter(([, , at]) => BigInt(at) < spans.at(-1).from);
  assert.ok(sightings.length > 400);
  for (const [, name, at] of sightings)
    assert.ok(
      spans.some(
        (span) => span.name === `${name}.window` && span.from <= BigInt(at) && BigInt(at) <= span.from + span.ns,
      ),
      `${name} ran outside its windows`,
    );
  return run;
}

scenario(
  'programs run only in their windows, on their core, beside an ordinary runnable',
  { skip: needs.twoCores() },
  (scene) => witnessWindows(scene, [process.execPath]),
);

long(scenario)(
  'windows hold for a user who has neither a cgroup nor real-time priority',
  { skip: needs.root() || needs.tool('setpriv') || needs.twoCores() },
  async (scene) => {
    const { text } = await witnessWindows(scene, openToOthers(scene)(61001));
    assert.match(text, /held by stop and continue signals/);
    assert.match(text, /real-time priority was refused/);
  },
);

long(scenario)('a window that closes after the period does not cost the ordinary runnable a frame', async (scene) => {
  const runnables = { 'plain.step': {}, 'a.window': { WCET: '520ms', Dependencies: ['plain.step'] } };
  const text = graph(runnables, { epochs: { e: { Period: '500ms' } }, clients: { a: { Command: ['sleep', '50'] } } });
  await scene.stm('run', scene.file('g', text), '-e', 2, '--summary', 'summary').exits();
  const [{ overruns, skipped }] = scene.json('summary').hyperepochs;
  assert.deepEqual([overruns, skipped], [2, 0]);
});

long(scenario)('a command that cannot start is refused, and one that fails fails the run', async (scene) => {
  await scene
    .stm('run', windowsGraph(scene, [['no-such-program'], ['true']]))
    .exits(2, /Command of client a is no-such-program/);
  await scene
    .stm(
      'run',
      windowsGraph(scene, [
        ['sh', '-c', 'exit 4'],
        ['sleep', '50'],
      ]),
    )
    .exits(1, /a\.window threw .*its program exited with code 4/);
  await scene.leavesNothing();
});
