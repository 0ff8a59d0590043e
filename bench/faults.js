// A chain of clients on one core at 100 Hz, and what each kind of fault costs it.
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { sum } from '../dist/base/collections.js';
import { formatNs } from '../dist/base/durations.js';
import { scheduleManagerInit } from '../dist/index.js';
import { cpuNsOf } from '../dist/os/process/proc.js';
import { openTrace } from '../dist/trace/index.js';
import { buildCClient } from './c-client.js';
import {
  CORES,
  formatShare,
  has,
  here,
  interleave,
  judge,
  median,
  printTable,
  STM,
  scratch,
  spread,
  start,
} from './support.js';

const FAULTS = Number(process.env.STM_BENCH_FAULTS ?? 50);
const PERIOD_MS = 10;
/** Of the stalls and of the timeout alike. */
const LIMIT_MS = 50;
/** `--restart` waits twice as long each time, so a run has only a few. */
const FAULTS_EACH_RUN = 5;
/** Single rounds differ by far more than the tenth that is judged. */
const HEALTHY_ROUNDS = 20;
const MASTER = [process.execPath, here('../dist/cli/stm-master.js')];
const ROVER = [process.execPath, here('peers/rover.js')];

/** @typedef {ReturnType<typeof start>} Started */

/** @param {string[]} clients In the order in which they run. */
function graphOf(clients) {
  const Clients = clients.map((name, i) => {
    const Dependencies = i === 0 ? [] : [`${clients[i - 1]}.drive`];
    const Runnables = [{ drive: { WCET: '200us', Resources: ['CPU'], Dependencies } }];
    return { [name]: { Epochs: [{ 'main.e': { Runnables } }] } };
  });
  const Hyperepochs = [{ main: { Epochs: [{ e: { Period: `${PERIOD_MS}ms` } }] } }];
  const G = { Identifier: 1, Resources: { CPU: [`CPU${CORES[1]}`] }, Hyperepochs, Clients };
  writeFileSync(scratch('rover.yml'), JSON.stringify({ Version: '3.0.0', G }));
  return scratch('rover.yml');
}

/** Long enough for frames to run again, and so that faults fall anywhere in a period. */
const settle = () => delay(100 + PERIOD_MS * Math.random());

/** @param {number} pid */
async function freeze(pid) {
  process.kill(pid, 'SIGSTOP');
  await delay(4 * LIMIT_MS);
  process.kill(pid, 'SIGCONT');
}

/** @param {Record<string, string[]>} motors */
async function startRover(motors) {
  const names = Object.keys(motors);
  const master = start([...MASTER, '-s', graphOf(['pilot', ...names]), '-N', 'm', '--on-client-loss', 'wait']);
  const { discriminator } = master;
  const startPilot = async () => {
    const pilot = start([...ROVER, 'pilot'], discriminator);
    await pilot.says(/runs as/);
    return pilot;
  };
  const started = names.map((name) => start([...motors[name], name, LIMIT_MS], discriminator));
  const [manager, pilot] = [await scheduleManagerInit('m', { discriminator }), startPilot()];
  await manager.startSchedule(1);
  return { master, manager, pilot: await pilot, startPilot, motors: started };
}

/** @type {Record<string, (rover: Awaited<ReturnType<typeof startRover>>) => Promise<unknown>>} */
const CAUSES = {
  'a peer spins on its core': async ({ pilot }) => process.kill(pilot.pid, 'SIGUSR2') && delay(4 * LIMIT_MS),
  'a peer is frozen': ({ pilot }) => freeze(pilot.pid),
  async 'a peer is killed and started again'(rover) {
    process.kill(rover.pilot.pid, 'SIGKILL');
    rover.pilot = await rover.startPilot();
  },
  'the master is frozen': ({ master }) => freeze(master.pid),
  async 'the schedule is stopped'({ manager }) {
    await manager.stopSchedule(1);
    await delay(2 * LIMIT_MS);
    await manager.startSchedule(1);
  },
  'the master is killed': async ({ master }) => process.kill(master.pid, 'SIGKILL') && master.ended,
};

/** @param {Record<string, string[]>} motors */
async function measureStalls(motors) {
  const rows = [];
  const [medians, worsts] = [[0], [0]];
  for (const [cause, inflict] of Object.entries(CAUSES)) {
    /** @type {number[][]} */
    const lateNs = Object.keys(motors).map(() => []);
    const runs = cause === 'the master is killed' ? FAULTS : 1;
    for (let run = 0; run < runs; run++) {
      const rover = await startRover(motors);
      for (let fault = 0; fault < FAULTS / runs; fault++) await settle().then(() => inflict(rover));
      rover.manager.detach();
      await rover.master.stop();
      await Promise.all([rover.pilot, ...rover.motors].map(({ ended }) => ended));
      for (const [i, { output }] of rover.motors.entries())
        lateNs[i].push(...Array.from(output.stdout.matchAll(/^late (\S+)/gm), ([, ns]) => Number(ns)));
    }
    medians.push(...lateNs.map(median));
    worsts.push(...lateNs.flat());
    rows.push([
      cause,
      ...lateNs.flatMap((own) => [`${own.length}`, formatNs(median(own)), formatNs(Math.max(...own))]),
    ]);
  }
  printTable([
    ['onStall is late when', ...Object.keys(motors).flatMap((name) => [`calls in ${name}`, 'median', 'worst'])],
    ...rows,
  ]);
  judge('onStall after its time, the worst median', Math.max(...medians) / 1e6, 'at most', 1, ' ms');
  judge('onStall after its time, worst', Math.max(...worsts) / 1e6, 'at most', PERIOD_MS, ' ms');
}

/** @param {string[]} clients @param {string[]} more Arguments of each. @param {string[]} flags */
function runRover(clients, more, flags) {
  const own = clients.flatMap((name) => ['--client', `${name}='${ROVER[1]}' ${name} ${more.join(' ')}`]);
  return start([
    ...STM,
    'run',
    graphOf(clients),
    ...own,
    ...flags,
    '-l',
    scratch('rover.trace'),
    '--summary',
    scratch('rover.json'),
  ]);
}

const CHAIN = ['pilot', 'logger', 'motor'];
const GUARDED = [
  '--optional',
  'logger',
  '--restart',
  ...CHAIN.flatMap((name) => ['--client-timeout', `${name}=${LIMIT_MS}ms`]),
];

/** The frames that the others lose around each absence. Its return counts from the restart on. @param {NodeJS.Signals} signal */
async function measureAbsences(signal) {
  /** @type {{ going: number, coming: number }[]} */
  const losses = [];
  while (losses.length < FAULTS) {
    const run = runRover(CHAIN, [`${LIMIT_MS}`], GUARDED);
    for (let life = 1; life <= FAULTS_EACH_RUN + 1; life++) {
      const [, pid] = await run.says(new RegExp(`(?:logger runs as (\\d+)[^]*?){${life}}`));
      await settle();
      if (life <= FAULTS_EACH_RUN) process.kill(Number(pid), signal);
    }
    await run.stop();
    const events = [...openTrace(scratch('rover.trace')).events];
    const lostBetween = (/** @type {number} */ fromNs, /** @type {number} */ toNs) =>
      sum(events.map((each) => ('skipped' in each && each.endNs >= fromNs && each.endNs < toNs ? each.skipped : 0)));
    const periodNs = 1e6 * PERIOD_MS;
    for (const { fromNs, untilNs } of JSON.parse(readFileSync(scratch('rover.json'), 'utf8')).absences)
      losses.push({
        going: lostBetween(fromNs - 2 * periodNs, fromNs + 5 * periodNs),
        coming: lostBetween(fromNs + 5 * periodNs, untilNs + 5 * periodNs),
      });
  }
  return losses;
}

/** @param {boolean} isGuarded */
async function measureHealth(isGuarded) {
  const run = runRover(CHAIN, isGuarded ? [`${LIMIT_MS}`] : [], isGuarded ? GUARDED : []);
  const pids = [run.pid];
  for (const name of CHAIN) pids.push(Number((await run.says(new RegExp(`${name} runs as (\\d+)`)))[1]));
  await delay(2000);
  const [beforeNs, beganMs] = [sum(pids.map(cpuNsOf)), performance.now()];
  await delay(10_000);
  const cpuShare = (sum(pids.map(cpuNsOf)) - beforeNs) / (1e6 * (performance.now() - beganMs));
  await run.stop();
  return { cpuShare, p50: JSON.parse(readFileSync(scratch('rover.json'), 'utf8')).hyperepochs[0].releaseLatencyNs.p50 };
}

export default async function faults() {
  const motor = has('cmake', 'cmake') && (await buildCClient('motor'));
  await measureStalls({ TypeScript: ROVER, ...(motor && { C: [motor] }) });

  const [killed, hung] = [await measureAbsences('SIGKILL'), await measureAbsences('SIGUSR2')];
  /** @type {[string, number[], number][]} */
  const lost = [
    ['is killed', killed.map(({ going }) => going), 1],
    [`spins, with a timeout of ${LIMIT_MS} ms`, hung.map(({ going }) => going), LIMIT_MS / PERIOD_MS + 1],
    ['comes back', [...killed, ...hung].map(({ coming }) => coming), 0],
  ];
  printTable([
    ['frames lost when an optional client', 'times', 'median', 'worst', 'in all'],
    ...lost.map(([what, each]) => [what, ...[each.length, median(each), Math.max(...each), sum(each)].map(String)]),
  ]);
  for (const [what, each, most] of lost) judge(`frames lost when it ${what}`, Math.max(...each), 'at most', most, '');

  const results = await interleave(
    { plain: () => measureHealth(false), guarded: () => measureHealth(true) },
    HEALTHY_ROUNDS,
  );
  const [plain, guarded] = Object.values(results).map((rounds) => ({
    p50s: rounds.map(({ p50 }) => p50),
    cpuShares: rounds.map(({ cpuShare }) => cpuShare),
  }));
  printTable([
    [`a healthy run, ${HEALTHY_ROUNDS} rounds`, 'release p50', 'of a core', 'least', 'most'],
    ...Object.entries({ plain, 'with stalls, timeouts and an optional client': guarded }).map(([name, each]) => [
      name,
      spread(each.p50s),
      ...[median(each.cpuShares), Math.min(...each.cpuShares), Math.max(...each.cpuShares)].map(formatShare),
    ]),
  ]);
  judge('release p50 with all of that on', median(guarded.p50s) / median(plain.p50s), 'at most', 1.1);
  judge('CPU with all of that on', median(guarded.cpuShares) / median(plain.cpuShares), 'at most', 1.1);
}
