import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { openTrace } from 'stm-runtime/trace';
import { isInOwnNamespace } from './pid-namespace.js';
import { test } from './suites.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const STM = join(ROOT, 'dist/cli/stm.js');
export const MASTER = join(ROOT, 'dist/cli/stm-master.js');

let warmsUp = false;

/** For a file whose masters and clients must start as they do by default. The others save the time. */
export function keepWarmUp() {
  warmsUp = true;
}

/** A real process, whose output can be waited for. */
export class Process {
  stdout = '';
  stderr = '';
  isOver = false;

  constructor([program, ...args], options) {
    this.child = spawn(program, args, { detached: true, ...options });
    this.pid = this.child.pid;
    for (const name of ['stdout', 'stderr']) {
      this.child[name].setEncoding('utf8').on('data', (text) => {
        this[name] += text;
        this.child.emit('output');
      });
    }
    this.ended = new Promise((resolve) => {
      this.child.on('close', (code, signal) => {
        this.isOver = true;
        this.child.emit('output');
        resolve(code ?? signal);
      });
    });
  }

  /** All output, with log lines reduced to their messages. */
  get text() {
    return this.stdout + this.stderr.replace(/^\{"level".*\}$/gm, (line) => JSON.parse(line).msg);
  }

  async says(pattern) {
    while (!pattern.test(this.text)) {
      assert.ok(!this.isOver, `it ended without saying ${pattern}:\n${this.text}`);
      await new Promise((resolve) => this.child.once('output', resolve));
    }
    return pattern.exec(this.text);
  }

  async exits(code = 0, pattern = undefined) {
    assert.equal(await this.ended, code, this.text);
    if (pattern) assert.match(this.text, pattern);
    return this;
  }

  kill(signal = 'SIGKILL') {
    this.child.kill(signal);
  }
}

/** A folder and a discriminator of its own, and the processes started with them. */
export class Scene {
  folder = mkdtempSync(join(tmpdir(), 'stm-test-'));
  discriminator = randomInt(1_000_000, 2 ** 31 - 1);
  processes = [];
  root = ROOT;
  #scripts = 0;

  path(name) {
    return join(this.folder, name);
  }

  file(name, content) {
    writeFileSync(this.path(name), content);
    return this.path(name);
  }

  read(name) {
    return readFileSync(this.path(name), 'utf8');
  }

  json(name) {
    return JSON.parse(this.read(name));
  }

  start(command, options = {}) {
    const env = {
      STM_WARM_UP: warmsUp ? '1' : '0',
      ...process.env,
      NODE_TEST_CONTEXT: undefined,
      // Each Node process would read these as it starts, and only npm has a use for them.
      ...(command.includes(process.execPath) && { NODE_EXTRA_CA_CERTS: undefined }),
      STM_DISCRIMINATOR: String(this.discriminator),
      ...options.env,
    };
    const started = new Process(command.map(String), { cwd: this.folder, ...options, env });
    this.processes.push(started);
    return started;
  }

  stm(...args) {
    return this.start([process.execPath, STM, ...args]);
  }

  master(...args) {
    return this.start([process.execPath, MASTER, ...args]);
  }

  /** Writes a module in which `stm-runtime` and `dist/` are this checkout's. */
  script(code, name = `script${this.#scripts++}.mjs`) {
    const resolved = code
      .replace(/from 'dist\//g, `from '${this.root}/dist/`)
      .replace(/from 'stm-runtime(\/\w+)?'/g, (_, part = '') => `from '${this.root}/dist${part}/index.js'`);
    return this.file(name, resolved);
  }

  node(code, wrapper = []) {
    return this.start([...wrapper, process.execPath, this.script(code)]);
  }

  /** A client that runs `body`, enters the scheduler, and says how that ended. */
  clientScript(name, body, options = '{}') {
    return this.script(`
      import { clientInit } from 'stm-runtime';
      const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
      const spin = (ms) => { for (const end = performance.now() + ms; performance.now() < end; ); };
      try {
        const client = await clientInit(${JSON.stringify(name)}, ${options});
        const on = (name, runnable = () => {}) => client.registerCpuRunnable(name, runnable);
        const at = (frame, action) => (info) => (info.epochIterations === frame ? action(info) : undefined);
        ${body}
        await client.enterScheduler();
        client.exit();
        console.log('resolved');
      } catch (error) {
        console.log('rejected', error.code, error.message);
        process.exitCode = 1;
      }`);
  }

  client(name, body, wrapper = []) {
    return this.start([...wrapper, process.execPath, this.clientScript(name, body)]);
  }

  /** The events of a trace, by type, with `all` in the order of the file. */
  trace(name = 'trace') {
    const trace = openTrace(this.path(name));
    const all = [...trace.events];
    const of = (type) => all.filter((event) => event.type === type);
    return {
      all,
      of,
      frames: of('frame'),
      runs: of('run'),
      outcome: trace.outcome,
      warnings: trace.warnings,
      schedules: trace.schedules,
    };
  }

  /**
   * Test files run side by side. A test that spins at real-time priority, or that a long wait for a core would upset,
   * first waits until no other such test is running.
   */
  async takeTurn() {
    if (needs.tool('flock')) return;
    const lock = ['flock', '--no-fork', fileURLToPath(import.meta.url), 'sh', '-c', 'echo locked; exec cat'];
    await this.start(lock, { env: { STM_DISCRIMINATOR: undefined } }).says(/locked/);
  }

  /** The IDs of the live processes that have this scene's discriminator. */
  survivors() {
    return readdirSync('/proc').filter((pid) => {
      try {
        return (
          /^\d+$/.test(pid) &&
          readFileSync(`/proc/${pid}/environ`, 'latin1').includes(`STM_DISCRIMINATOR=${this.discriminator}\0`)
        );
      } catch {
        return false;
      }
    });
  }

  async leavesNothing() {
    await until(() => this.survivors().length === 0);
    // A killed process loses its environment a moment before its sockets.
    const socket = new RegExp(`stm-runtime/.*/${this.discriminator}\\b`);
    await until(() => !socket.test(readFileSync('/proc/net/unix', 'utf8')), `no socket like ${socket} is left`);
  }

  async close() {
    for (const started of this.processes) started.kill();
    await Promise.race([Promise.all(this.processes.map(({ ended }) => ended)), delay(5000, undefined, { ref: false })]);
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** For what gives no event to wait on, such as /proc. */
export async function until(condition, what = String(condition)) {
  for (let polls = 0; !(await condition()); polls++) {
    assert.ok(polls < 2000, `never came true: ${what}`);
    await delay(10);
  }
}

const succeeds = (program, ...args) => spawnSync(program, args).status === 0;

/** Each gives the reason to skip, or false. */
export const needs = {
  tool: (name) => !succeeds('sh', '-c', 'command -v "$1"', 'sh', name) && `${name} is not installed`,
  numpy: () => !succeeds('python3', '-c', 'import numpy') && 'python3 has no numpy',
  root: () => process.getuid() !== 0 && 'it needs root',
  realTime: () => !succeeds('chrt', '-f', '99', 'true') && 'it needs real-time priority',
  twoCores: () =>
    !succeeds('taskset', '-c', '0', 'true') || !succeeds('taskset', '-c', '1', 'true')
      ? 'it needs cores 0 and 1'
      : false,
  latencyDevice: () => !succeeds('test', '-w', '/dev/cpu_dma_latency') && 'it needs to write /dev/cpu_dma_latency',
  mounts: () => !succeeds('unshare', '-m', 'true') && 'it needs a mount namespace',
  pidNamespace: () => !isInOwnNamespace && 'it needs a PID namespace',
  timeNamespace: () => !succeeds('unshare', '-T', 'true') && 'it needs a time namespace',
  bags: () =>
    !(process.env.STM_BAGS && existsSync(process.env.STM_BAGS)) && 'STM_BAGS does not name a folder of ROS bags',
  corpus: () =>
    !(process.env.STM_CORPUS && existsSync(process.env.STM_CORPUS)) &&
    "STM_CORPUS does not name a folder of NVIDIA's files",
};

/** A test with a scene, and a watchdog. Under STM_NO_SKIP a test that would skip fails. */
export function scenario(name, ...rest) {
  const body = rest.pop();
  const { skip = false, timeout = 60_000, alone = false } = rest[0] ?? {};
  test(name, { skip: !process.env.STM_NO_SKIP && skip, timeout }, async (t) => {
    assert.equal(skip, false, `this test may not skip, but ${skip}`);
    const scene = new Scene();
    t.after(() => scene.close());
    if (alone) await scene.takeTurn();
    await body(scene, t);
  });
}

/** Policy, priority and cores of each thread of a process, from /proc. */
export function threadsOf(pid) {
  return readdirSync(`/proc/${pid}/task`).map((tid) => {
    const fields = readFileSync(`/proc/${pid}/task/${tid}/stat`, 'utf8').split(') ')[1].split(' ');
    return {
      tid: Number(tid),
      level: Number(fields[37]),
      policy: Number(fields[38]),
      cores: statusOf(`${pid}/task/${tid}`).Cpus_allowed_list,
    };
  });
}

export function statusOf(pid) {
  return Object.fromEntries(
    readFileSync(`/proc/${pid}/status`, 'utf8')
      .trim()
      .split('\n')
      .map((line) => line.split(/:\s*/).map((part) => part.trim())),
  );
}

/** Lets users other than root read the product and write in the scene, wherever the checkout is. */
export function openToOthers(scene) {
  scene.root = scene.path('product');
  const script =
    'mkdir product && cp -r "$1/dist" "$1/package.json" "$1/node_modules" product/ && cp "$2" node && chmod -R a+rX . && chmod 777 .';
  assert.equal(spawnSync('sh', ['-c', script, 'sh', ROOT, process.execPath], { cwd: scene.folder }).status, 0);
  return (uid, groups = '') => [
    'setpriv',
    `--reuid=${uid}`,
    `--regid=${uid}`,
    groups ? `--groups=${groups}` : '--clear-groups',
    scene.path('node'),
  ];
}
