import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { describeEvent } from '../../dist/trace/describe.js';
import { TraceReader } from '../../dist/trace/reader.js';
import { needs, STM, scenario } from './processes.js';

const DAY_S = 86_400;
const hasTimeNamespaces = !needs.timeNamespace();

/** How far that SoC's CLOCK_MONOTONIC is set ahead, where it can be: two days for `a`, four for `b`, and so on. */
export function secondsAheadOf(soc) {
  return hasTimeNamespaces ? 2 * DAY_S * (soc.charCodeAt(0) - 96) : 0;
}

export function natsScenario(name, ...rest) {
  const body = rest.pop();
  scenario(name, { ...rest[0], skip: needs.tool('nats-server') || rest[0]?.skip }, body);
}

/** A real server, on a free port of the loopback unless `config` says otherwise. */
export async function startServer(scene, config = 'listen: "127.0.0.1:-1"', wrapper = []) {
  const process = scene.start([...wrapper, 'nats-server', '-c', scene.file('nats.conf', config)], {
    env: { STM_DISCRIMINATOR: undefined },
  });
  const [, address] = await process.says(/Listening for client connections on (\S+)\n[\s\S]*Server is ready/);
  return { process, address, url: `nats://${address}` };
}

/** `stm run` for one SoC, with a clock of its own. It writes `SOC.trace` and `SOC.json`. */
export function runSoc(scene, soc, url, args, { env, wrapper = [], name = soc } = {}) {
  const clock = hasTimeNamespaces ? ['unshare', '-T', '--monotonic', secondsAheadOf(soc), '--kill-child'] : [];
  const outputs = ['-l', `${name}.trace`, '--summary', `${name}.json`];
  const command = [process.execPath, STM, 'run', ...args, '-x', soc, '--nats', url, ...outputs];
  return scene.start([...wrapper, ...clock, ...command], { env });
}

/** Signals the master, which may be a child of the process that was started. */
export function signalMaster(started, signal) {
  process.kill(Number(/"pid":(\d+)/.exec(started.stderr)[1]), signal);
}

/** A master's events, with times by the true clock. */
export function eventsOf(scene, name) {
  const reader = new TraceReader(scene.path(`${name}.trace`));
  const { origin, catalog, soc } = reader.header;
  const originNs = (origin.sec - secondsAheadOf(soc.name)) * 1e9 + origin.nsec;
  return Array.from(reader.events(), (view) => describeEvent(view, catalog)).map((event) => ({
    ...event,
    soc: event.soc ?? soc.name,
    startNs: event.startNs + originNs,
    endNs: event.endNs + originNs,
  }));
}

/**
 * Asserts by the true clock that each runnable of the chain ran after the one before it in the same frame, at most once,
 * and returns how often the last one ran. The trace of a killed master lacks its last moments, so those are left out.
 */
export function assertChain(scene, traces, chain) {
  const runs = traces
    .flatMap((name) => eventsOf(scene, name))
    .filter(({ type, name }) => type === 'run' && chain.includes(name));
  const unknown = traces
    .filter((name) => scene.trace(`${name}.trace`).outcome === 'truncated')
    .map((name) => eventsOf(scene, name).at(-1)?.startNs);
  const latest = new Map();
  for (const run of runs.sort((a, b) => a.startNs - b.startNs)) {
    const before = chain[chain.indexOf(run.name) - 1];
    const cause = latest
      .get(before)
      ?.findLast(({ frame, schedule }) => frame === run.frame && schedule === run.schedule);
    if (before && !unknown.some((ns) => run.startNs > ns - 0.2e9 && run.startNs < ns + 1e9)) {
      assert.ok(cause?.endNs <= run.startNs, `${run.name} did not wait for ${before} in frame ${run.frame}`);
      assert.ok(!cause.isUsed, `${run.name} ran twice in frame ${run.frame}`);
      cause.isUsed = true;
    }
    latest.set(run.name, [...(latest.get(run.name) ?? []).slice(-20), run]);
  }
  return runs.filter(({ name }) => name === chain.at(-1)).length;
}

/**
 * A graph whose hyperepoch `shared` is a chain of `soc.runnable`, with one client named after each SoC. With `localMs`
 * each SoC also has a hyperepoch of its own.
 */
export function spanningGraph(chain, { periodMs = 10, localMs, id = 1, wcet = '100us' } = {}) {
  const socs = [...new Set(chain.map((name) => name.split('.')[0]))];
  const hyperepoch = (name, ms, Resources) => ({ [name]: { Resources, Epochs: [{ e: { Period: `${ms}ms` } }] } });
  const runnable = (name, Dependencies) => ({ [name]: { WCET: wcet, Resources: ['CPU'], Dependencies } });
  const clientOf = (soc) => {
    const own = chain.flatMap((name, i) =>
      name.startsWith(`${soc}.`) ? runnable(name.split('.')[1], chain.slice(Math.max(i - 1, 0), i)) : [],
    );
    const local = localMs ? [{ [`local_${soc}.e`]: { Runnables: [runnable('own', [])] } }] : [];
    return { [soc]: { SOC: soc, Epochs: [{ 'shared.e': { Runnables: own } }, ...local] } };
  };
  const G = {
    Identifier: id,
    LinkLatency: '500us',
    SOC: socs.map((soc) => ({ [soc]: { Resources: { CPU: ['CPU0', 'CPU1'] } } })),
    Hyperepochs: [
      hyperepoch(
        'shared',
        periodMs,
        socs.map((soc, i) => `${soc}.CPU${i % 2}`),
      ),
      ...(localMs ? socs.map((soc, i) => hyperepoch(`local_${soc}`, localMs, [`${soc}.CPU${1 - (i % 2)}`])) : []),
    ],
    Clients: socs.map(clientOf),
  };
  return JSON.stringify({ Version: '3.0.0', G });
}

/** Stands between one master and the server. It can delay or slow what passes, lose whole messages, or hold everything. */
export class FaultyLink {
  delayMs = 0;
  /** In each direction, for all connections together. */
  bytesPerSecond = Number.POSITIVE_INFINITY;
  /** Given the text of a message to the master. */
  loses = () => false;
  lost = 0;
  isCut = false;
  #sockets = new Set();
  #silenced = new Set();
  #freeAtMs = [0, 0];
  #server = createServer({ noDelay: true }, (socket) => this.#connect(socket));

  static async to(address, t) {
    const link = new FaultyLink();
    link.address = address;
    await once(link.#server.listen(0, '127.0.0.1'), 'listening');
    link.url = `nats://127.0.0.1:${link.#server.address().port}`;
    t.after(() => link.close());
    return link;
  }

  close() {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  /** The connections that are open now are neither read nor closed any more, as when a router forgets them. */
  silence() {
    for (const socket of this.#sockets) this.#silenced.add(socket.pause());
  }

  #connect(master) {
    const [host, port] = this.address.split(':');
    const server = connect({ host, port, noDelay: true });
    const [toServer, toMaster] = [server, master].map((socket, direction) => this.#delayed(socket, direction));
    for (const socket of [master, server]) {
      this.#sockets.add(socket);
      socket
        .on('error', () => {})
        .on('close', () => this.#silenced.has(socket) || [master, server].map((each) => each.destroy()));
    }
    let unread = Buffer.alloc(0);
    master.on('data', toServer);
    server.on('data', (bytes) => {
      unread = Buffer.concat([unread, bytes]);
      for (let end = unread.indexOf('\r\n'); end >= 0; end = unread.indexOf('\r\n')) {
        const [, payload] = /^MSG .* (\d+)$/.exec(unread.toString('latin1', 0, end)) ?? [];
        const length = end + 2 + (payload ? Number(payload) + 2 : 0);
        if (unread.length < length) return;
        if (payload && this.loses(unread.toString('latin1', 0, Math.min(length, 600)))) this.lost++;
        else toMaster(unread.subarray(0, length));
        unread = unread.subarray(length);
      }
    });
  }

  #delayed(socket, direction) {
    const queue = [];
    let timer;
    const flush = () => {
      while (!this.isCut && queue[0]?.dueMs <= performance.now()) socket.write(queue.shift().bytes);
      timer = queue.length > 0 && !socket.destroyed ? setTimeout(flush, 1) : undefined;
    };
    return (bytes) => {
      this.#freeAtMs[direction] =
        Math.max(this.#freeAtMs[direction], performance.now()) + (1000 * bytes.length) / this.bytesPerSecond;
      queue.push({ bytes, dueMs: this.#freeAtMs[direction] + this.delayMs });
      if (!timer) flush();
    };
  }
}

export async function statusOf(scene, soc) {
  return JSON.parse((await scene.stm('ctl', 'status', '-x', soc).exits()).stdout);
}
