import assert from 'node:assert/strict';
import { existsSync, mkdirSync, rmdirSync } from 'node:fs';
import { graph } from '../helpers/graphs.js';
import { MASTER, needs, STM, scenario, statusOf, threadsOf } from '../helpers/processes.js';
import { chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const CPU_CGROUPS = '/sys/fs/cgroup/cpu';
const SAY_CORES = `
  const { readFileSync } = await import('node:fs');
  const cores = () => /Cpus_allowed_list:\\s*(.*)/.exec(readFileSync('/proc/thread-self/status', 'utf8'))[1];`;

function runWith(scene, wrapper, step, body, ...flags) {
  const client = scene.clientScript('a', SAY_CORES + body);
  return scene.start([
    ...wrapper,
    process.execPath,
    STM,
    'run',
    chain(scene, 5, [step]),
    '--client',
    `a=${client}`,
    '-e',
    1,
    ...flags,
  ]);
}

scenario('-c is for the master alone', { skip: needs.twoCores() }, async (scene) => {
  const body = "console.log('before', cores()); on('x', () => console.log('in', cores()));";
  const { text } = await runWith(scene, [], 'a.x@1', body, '-c', 0).exits();
  assert.match(text, new RegExp(`before ${statusOf('self').Cpus_allowed_list}\nin 1\n`));
  assert.doesNotMatch(text, /folded/);
});

long(scenario)(
  "the master's ordinary threads keep off the clients' cores, and at a high rate its real-time thread does too",
  { skip: needs.twoCores() },
  async (scene) => {
    /** The cores of its main thread, and those of each thread that differs. */
    const placed = async (Period, cores, ...flags) => {
      const runnables = cores.map((core) => [`a.on${core}`, { WCET: '1us', Resources: [`CPU${core}`] }]);
      const file = scene.file('graph', graph(Object.fromEntries(runnables), { epochs: { e: { Period } } }));
      const master = scene.start(['taskset', '-c', '0,1', process.execPath, MASTER, '-s', file, ...flags]);
      await master.says(/waiting .* for 1 client/);
      const [main, ...others] = threadsOf(master.pid).map((thread) => thread.cores);
      master.kill('SIGTERM');
      await master.ended;
      return [main, others.filter((each) => each !== main)];
    };
    assert.deepEqual(await placed('1ms', [1]), ['0', ['1']]);
    assert.deepEqual(await placed('500us', [1]), ['0', []]);
    assert.deepEqual(await placed('500us', [0, 1]), ['0-1', ['0']]);
    assert.deepEqual(await placed('1ms', [1], '-c', 1), ['1', []]);
    assert.deepEqual(await placed('500us', [1], '-C'), ['0-1', []]);
  },
);

long(scenario)(
  'an isolated core is used, and another that taskset left out is not',
  { skip: needs.mounts() || needs.twoCores() },
  async (scene) => {
    const script = 'mount --bind isolated /sys/devices/system/cpu/isolated && exec taskset -c 0 "$@"';
    const run = (isolated, step, ...flags) => {
      scene.file('isolated', `${isolated}\n`);
      return runWith(
        scene,
        ['unshare', '-m', 'sh', '-c', script, 'sh'],
        step,
        "on('x', () => console.log('in', cores()));",
        ...flags,
      );
    };
    assert.doesNotMatch((await run('1-3,900', 'a.x@1').exits(0, /^in 1$/m)).text, /folded/);
    await run('1', 'a.x@1', '-C').exits(0, /^in 0$/m);
    await run('', 'a.x@1').exits(0, /^in 0$[\s\S]*1 onto 0/m);
    await run('900', 'a.x@900').exits(0, /^in 0$[\s\S]*900 onto 0/m);
  },
);

scenario(
  'what a runnable starts inherits its core, unless it is started unpinned',
  { skip: needs.twoCores() },
  async (scene) => {
    const body = `
    const { unpinned } = await import('${scene.root}/dist/index.js');
    const { execFileSync } = await import('node:child_process');
    const { Worker } = await import('node:worker_threads');
    const child = () => execFileSync('sh', ['-c', 'grep Cpus_allowed_list /proc/self/status | cut -f2']).toString().trim();
    const worker = () => new Worker(\`const { readFileSync } = require('fs'); require('worker_threads').parentPort.postMessage((\${cores})())\`, { eval: true });
    on('x', async () => console.log(child(), unpinned(child), await new Promise((resolve) => unpinned(worker).on('message', resolve)), cores()));`;
    const all = statusOf('self').Cpus_allowed_list;
    await runWith(scene, [], 'a.x@1', body).exits(0, new RegExp(`^1 ${all} ${all} 1$`, 'm'));
  },
);

scenario(
  "V8's helper threads run above ordinary programs during a run, and a user's threads do not",
  { skip: needs.realTime() },
  async (scene) => {
    const master = scene.master('-s', chain(scene, 5, ['a.x']));
    const client = scene.client(
      'a',
      `const { Worker } = await import('node:worker_threads');
    const worker = new Worker("console.log('worker', require('fs').readlinkSync('/proc/thread-self')); setInterval(() => {}, 1000)", { eval: true });
    on('x', at(1, () => console.log('running')));`,
    );
    await client.says(/running/);
    const [, worker] = await client.says(/worker \d+\/task\/(\d+)/);
    const raised = ({ pid }) =>
      threadsOf(pid)
        .filter(({ level }) => level === 1)
        .map(({ tid }) => tid);
    assert.deepEqual([raised(master).length, raised(client).length], [4, 4]);
    assert.ok(!raised(client).includes(Number(worker)));
    master.kill('SIGTERM');
    await client.says(/resolved/);
    assert.ok(threadsOf(client.pid).every(({ policy }) => policy === 0));
  },
);

long(scenario)(
  'priority that is refused to one who has the right to it is blamed on the cgroup',
  { skip: needs.root() || needs.realTime() },
  async (scene, t) => {
    const cgroup = `${CPU_CGROUPS}/stm-test-${scene.discriminator}`;
    // Where the kernel has no such cgroups, the same refusal is made by failing the system call.
    let wrapper = [
      'strace',
      '-f',
      '-o',
      '/dev/null',
      '-e',
      'trace=sched_setscheduler',
      '-e',
      'inject=sched_setscheduler:error=EPERM',
    ];
    if (existsSync(`${CPU_CGROUPS}/cpu.rt_runtime_us`)) {
      mkdirSync(cgroup);
      t.after(() => rmdirSync(cgroup));
      wrapper = ['sh', '-c', 'echo $$ > "$0/cgroup.procs" && exec "$@"', cgroup];
    } else if (needs.tool('strace') && !process.env.STM_NO_SKIP) {
      return t.skip('it needs CONFIG_RT_GROUP_SCHED or strace');
    }
    await runWith(scene, wrapper, 'a.x', "on('x');").exits(0, /has the right to it.*CONFIG_RT_GROUP_SCHED.*Delegate=/);
  },
);
