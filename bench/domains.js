import { chmodSync, chownSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { Message, Reader, Ring, Sender } from 'stm-runtime/nvs';
import { measured } from '../dist/probe/measures.js';
import { familyCpuNsOf } from '../dist/probe/trial.js';
import {
  CORES,
  cPeers,
  has,
  here,
  interleave,
  judge,
  median,
  NOBODY,
  printLatencies,
  printTable,
  REAL_TIME,
  STM,
  scratch,
  start,
  timesFrom,
  typical,
  UNPRIVILEGED,
} from './support.js';

const SECONDS = 4;
const IS_ROOT = process.getuid?.() === 0;

/** Both switch the same two busy programs, which are on another core than the switcher. */
async function switches() {
  const domains = [1, 2].flatMap((id) => ['--domain', `${id}=taskset -c ${CORES[1]} timeout 100 md5sum /dev/zero`]);
  const scheduler = start(['taskset', '-c', CORES[0], ...STM, 'domains', '--dir', 'rings', ...domains]);
  await scheduler.says(/serving/);
  const mount = /^\S+ (\S+) cgroup2/m.exec(readFileSync('/proc/mounts', 'utf8'))?.[1];
  const pids = Array.from(scheduler.output.stderr.matchAll(/process (\d+), held by the cgroup/g), ([, pid]) => pid);
  const cgroups = pids.map((pid) => `${mount}${/^0::(.*)/m.exec(readFileSync(`/proc/${pid}/cgroup`, 'utf8'))?.[1]}`);
  const [sender, reader, message] = [
    new Sender(Ring.open(scratch('rings/request'))),
    new Reader(Ring.open(scratch('rings/response'))),
    new Message(),
  ];
  const switchTo = async (/** @type {number} */ domain) => {
    sender.send(message.setRequest({ type: 'switchDomain', sequenceTag: 0, domainId: BigInt(domain) }));
    do await delay(1);
    while (!reader.receive(message));
    const response = message.getResponse();
    if (response.type !== 'switchDomain' || response.status !== 0) throw new Error('a switch failed');
    return Number(response.switchNs);
  };
  const peers = cgroups.length === 2 && has('cc', 'gcc') && (await cPeers());
  const results = await interleave({
    async 'stm domains'() {
      const times = [];
      for (let i = 0; i < 1000; i++) times.push(await switchTo(1 + (i % 2)));
      await switchTo(0);
      return measured(times, 0);
    },
    'freeze and thaw in C':
      peers !== false && (() => timesFrom([...REAL_TIME, 'taskset', '-c', CORES[0], peers, 'freeze', ...cgroups])),
  });
  await scheduler.stop();
  printLatencies('a domain switch', results);
  judge(
    "domain switch p50, to C's",
    typical(results['stm domains'], 'p50') / typical(results['freeze and thaw in C'], 'p50'),
    'at most',
    2,
  );
}

/** @param {string} graph @param {string[]} wrapper */
async function windows(graph, wrapper) {
  rmSync(scratch('out/summary'), { force: true });
  const run = start([...wrapper, ...STM, 'run', graph, '--duration', `${SECONDS + 1}s`, '--summary', 'out/summary']);
  await run.says(/schedule \d+ started/);
  const pids = ['small', 'large'].map((name) =>
    Number(new RegExp(`program of ${name} is process (\\d+)`).exec(run.output.stderr)?.[1]),
  );
  await delay(300);
  const [began, before] = [performance.now(), pids.map(familyCpuNsOf)];
  await delay(1000 * SECONDS);
  const shares = pids.map((pid, i) => (familyCpuNsOf(pid) - before[i]) / (1e4 * (performance.now() - began)));
  await run.ended;
  const [{ skipped, releaseLatencyNs }] = JSON.parse(readFileSync(scratch('out/summary'), 'utf8')).hyperepochs;
  return { shares, skipped, p99: releaseLatencyNs.p99 };
}

export default async function domains() {
  await switches();
  const text = readFileSync(here('../schedules/windows.yml'), 'utf8');
  const withCommand = (/** @type {string[]} */ ...command) =>
    text.replace(/Command: .*/g, `Command: ${JSON.stringify(command)}`);
  writeFileSync(scratch('hogs.yml'), text);
  writeFileSync(scratch('forks.yml'), withCommand('sh', '-c', 'timeout 100 md5sum /dev/zero & wait'));
  writeFileSync(scratch('idle.yml'), withCommand('sleep', '100'));
  writeFileSync(scratch('alone.yml'), text.split('  - small:')[0]);
  mkdirSync(scratch('out'));
  chmodSync(scratch('.'), 0o711);
  if (IS_ROOT) chownSync(scratch('out'), NOBODY, NOBODY);
  const results = await interleave({
    'beside two hogs': () => windows('hogs.yml', []),
    'beside two hogs that fork': () => windows('forks.yml', []),
    'beside two programs that sleep': () => windows('idle.yml', []),
    alone: () => windows('alone.yml', []),
    'beside two hogs, unprivileged': () => windows('hogs.yml', UNPRIVILEGED),
    'beside two hogs that fork, unprivileged': () => windows('forks.yml', UNPRIVILEGED),
    'alone, unprivileged': () => windows('alone.yml', UNPRIVILEGED),
  });
  const share = (/** @type {string} */ name, /** @type {number} */ i) =>
    median(results[name].map(({ shares }) => shares[i]));
  printTable([
    ['an ordinary runnable at 100 Hz', 'frames missed of 500', 'release p99', '30% window', '50% window'],
    ...Object.entries(results).map(([name, rounds]) => [
      name,
      rounds.map(({ skipped }) => skipped).join(', '),
      `${(median(rounds.map(({ p99 }) => p99)) / 1000).toFixed(0)} us`,
      ...[0, 1].map((i) => (name.includes('hogs') ? `${share(name, i).toFixed(1)}%` : '-')),
    ]),
  ]);
  const errors = Object.keys(results)
    .filter((name) => name.includes('hogs'))
    .flatMap((name) => [30, 50].map((wanted, i) => Math.abs(share(name, i) - wanted)));
  judge("windows, largest error in a core's share", Math.max(...errors), 'at most', 3, ' points');
}
