import { randomInt } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { measured } from '../dist/probe/measures.js';
import { KIND } from '../dist/trace/events.js';
import { TraceReader } from '../dist/trace/reader.js';
import {
  has,
  here,
  interleave,
  judge,
  keptAwake,
  printLatencies,
  printTable,
  run,
  STM,
  scratch,
  start,
  typical,
} from './support.js';

/** At 100 Hz, V8 takes some seconds to compile the paths of both contenders. */
const SECONDS = 15;
const PERIOD_MS = 10;
const FRAMES = (1000 * SECONDS) / PERIOD_MS;
const BARE = [process.execPath, here('peers/nats-message.js')];

/**
 * A hyperepoch in which each SoC has a runnable, after the one before it if it `isChain`. With `hasLocal` the first SoC
 * has another of its own at 1 kHz.
 * @param {string[]} socs
 */
function graph(socs, { isChain = true, hasLocal = false } = {}) {
  const epochOf = (/** @type {string[]} */ Dependencies) => ({ WCET: '50us', Resources: ['CPU'], Dependencies });
  const clients = socs.map((soc, i) => {
    const shared = { 'shared.e': { Runnables: [{ x: epochOf(isChain && i > 0 ? [`${socs[i - 1]}.x`] : []) }] } };
    return { [soc]: { SOC: soc, Epochs: [shared] } };
  });
  const local = { local: { SOC: socs[0], Epochs: [{ 'local.e': { Runnables: [{ x: epochOf([]) }] } }] } };
  const G = {
    LinkLatency: '500us',
    SOC: socs.map((soc) => ({ [soc]: { Resources: { CPU: ['CPU0', 'CPU1'] } } })),
    Hyperepochs: [
      {
        shared: {
          Resources: socs.map((soc, i) => `${soc}.CPU${i % 2}`),
          Epochs: [{ e: { Period: `${PERIOD_MS}ms` } }],
        },
      },
      ...(hasLocal ? [{ local: { Resources: [`${socs[0]}.CPU1`], Epochs: [{ e: { Period: '1ms' } }] } }] : []),
    ],
    Clients: [...clients, ...(hasLocal ? [local] : [])],
  };
  writeFileSync(scratch('socs.yml'), JSON.stringify({ Version: '3.0.0', G }));
  return socs;
}

/** Each master's runs, by runnable and frame, on the one clock of this machine. @param {string[]} socs */
function runsOf(socs) {
  /** @type {Record<string, { startNs: number, endNs: number }[]>} */
  const runs = {};
  for (const soc of socs) {
    const reader = new TraceReader(scratch(`${soc}.trace`));
    const { origin, catalog } = reader.header;
    const originNs = origin.sec * 1e9 + origin.nsec;
    for (const { kind, subject, frame, startNs, endNs } of reader.events()) {
      if (kind !== KIND.run) continue;
      const { name } = catalog.slots[subject];
      runs[name] ??= [];
      runs[name][frame] = { startNs: originNs + startNs, endNs: originNs + endNs };
    }
  }
  return runs;
}

/** @param {(string | number)[]} flags @param {(string | number)[]} wrapper */
async function runMaster(name = 'a', flags = [], wrapper = []) {
  const outputs = ['-l', `${name}.trace`, '--summary', `${name}.json`];
  await run([...wrapper, ...STM, 'run', 'socs.yml', '--load', 0, '--duration', `${SECONDS}s`, ...outputs, ...flags]);
  return /** @type {import('../dist/trace/summary.js').Summary} */ (
    JSON.parse(readFileSync(scratch(`${name}.json`), 'utf8'))
  );
}

/** @param {string} url @param {string[]} socs @param {(string | number)[]} peersWrapper */
function runSocs(url, socs, peersWrapper = []) {
  const flags = ['--nats', url, '-D', randomInt(1e6, 2 ** 31 - 1)];
  return Promise.all(socs.map((soc, i) => runMaster(soc, ['-x', soc, ...flags], i > 0 ? peersWrapper : [])));
}

/** @param {(string | number)[]} wrapper */
async function startServer(wrapper = []) {
  const { says, stop } = start([...wrapper, 'nats-server', '-a', '127.0.0.1', '-p', -1]);
  return { url: `nats://${(await says(/client connections on (\S+)/))[1]}`, stop };
}

/** @param {string} url @param {boolean} isChain */
async function between(url, isChain) {
  const socs = graph(['a', 'b'], { isChain });
  await runSocs(url, socs);
  const { 'a.x': first, 'b.x': second } = runsOf(socs);
  return measured(
    second.flatMap(({ startNs }, frame) =>
      isChain ? startNs - first[frame].endNs : Math.abs(startNs - first[frame].startNs),
    ),
    0,
  );
}

/** @param {string} url */
async function bare(url) {
  const receiver = start([...BARE, 'receive', url, FRAMES]);
  await receiver.says(/listening/);
  await keptAwake(() => run([...BARE, 'send', url, FRAMES, PERIOD_MS]));
  await receiver.ended;
  return measured(receiver.output.stdout.trim().split('\n').map(Number), 0);
}

/** The peer and the server would be on other machines, so they are kept off the local hyperepoch's core. */
async function localRelease(/** @type {boolean} */ hasPeer) {
  const [socs, elsewhere] = [graph(['a', 'b'], { isChain: false, hasLocal: true }), ['taskset', '-c', 0]];
  const server = await startServer(elsewhere);
  const { hyperepochs } = hasPeer ? (await runSocs(server.url, socs, elsewhere))[0] : await runMaster('a', ['-x', 'a']);
  await server.stop();
  const { releaseLatencyNs } = hyperepochs.filter(({ name }) => name === 'local')[0];
  return { ...measured([0], 0), latency: { ...releaseLatencyNs, cpuShare: 0 } };
}

/** @param {string} url */
async function messages(url) {
  const rows = [];
  for (const count of [2, 3, 4]) {
    const summaries = await runSocs(url, graph(['a', 'b', 'c', 'd'].slice(0, count)));
    const [{ frames, skipped }] = summaries[0].hyperepochs;
    const sent = summaries.reduce((all, summary) => all + Number(summary.messages?.sent), 0);
    rows.push([count, frames, skipped, sent / frames]);
  }
  printTable([
    ['SoCs in a chain', 'frames', 'skipped', 'messages a frame'],
    ...rows.map((row) => row.map((each) => `${Number(each.toFixed(1))}`)),
  ]);
  judge('messages a frame for each further SoC, with four to with two', rows[2][3] / 3 / rows[0][3], 'at most', 1.25);
}

export default async function socs() {
  if (!has('nats-server', 'nats-server')) return;
  const { url, stop } = await startServer();
  const results = await interleave({
    'releases on two SoCs differ by': () => between(url, false),
    'a hand-off between SoCs': () => between(url, true),
    'a bare NATS message': () => bare(url),
    'a local release at 1 kHz, with a peer': () => localRelease(true),
    'the same with no peer': () => localRelease(false),
  });
  printLatencies('', results);
  const [skew, handOff, message, withPeer, alone] = Object.values(results);
  judge('releases on two SoCs differ by, p50', typical(skew, 'p50') / 1000, 'at most', 50, ' us');
  judge('releases on two SoCs differ by, p99', typical(skew, 'p99') / 1000, 'at most', 200, ' us');
  judge(
    'a hand-off between SoCs, p50, to a bare NATS message',
    typical(handOff, 'p50') / typical(message, 'p50'),
    'at most',
    1.5,
  );
  judge('a local release, p99, to that with no peer', typical(withPeer, 'p99') / typical(alone, 'p99'), 'at most', 1.5);
  await messages(url);
  await stop();
}
