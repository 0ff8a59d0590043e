import { spawn, spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findProgram } from '../dist/base/command-line.js';
import { formatNs } from '../dist/base/durations.js';
import { table } from '../dist/base/words.js';
import { allowedCores } from '../dist/os/cores.js';
import { cpuNsOf, stolenNs } from '../dist/os/process/proc.js';
import { requestLowLatency } from '../dist/os/wakefulness.js';
import { measured } from '../dist/probe/measures.js';

/** @typedef {import('../dist/probe/measures.js').Measured} Measured */

export const ROUNDS = Number(process.env.STM_BENCH_ROUNDS ?? 5);
/** The first allowed core, and the last, which is the one that is measured on. */
export const CORES = [allowedCores()[0], allowedCores().at(-1) ?? 0];
/** That of a client under the default -P. */
export const PRIORITY = 97;
export const REAL_TIME =
  spawnSync('chrt', ['-f', String(PRIORITY), 'true']).status === 0 ? ['chrt', '-f', String(PRIORITY)] : [];
const IS_ROOT = process.getuid?.() === 0;
export const NOBODY = 65534;
/** Neither a cgroup nor real-time priority. Root becomes nobody, who may still read this checkout. */
export const UNPRIVILEGED = IS_ROOT
  ? [
      'setpriv',
      `--reuid=${NOBODY}`,
      `--regid=${NOBODY}`,
      '--clear-groups',
      '--inh-caps=+dac_read_search',
      '--ambient-caps=+dac_read_search',
    ]
  : ['prlimit', '--rtprio=0'];
/** DDS multicasts, so each round has a network of its own. */
export const ISOLATED = ['unshare', '--net', 'sh', '-ec', 'ip link set lo up multicast on; exec "$@"', 'sh'];
export const STM = [process.execPath, here('../dist/cli/stm.js')];

const folder = mkdtempSync(join(tmpdir(), 'stm-bench-'));
/** @type {Set<import('node:child_process').ChildProcess>} */
const running = new Set();
process.on('exit', () => {
  for (const child of running) child.kill();
  rmSync(folder, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** @param {string} path From this folder. */
export function here(path) {
  return fileURLToPath(new URL(path, import.meta.url));
}

/** @param {string} name */
export function scratch(name) {
  return join(folder, name);
}

/** Says so if a peer is missing. @param {string} program @param {string} debianPackage */
export function has(program, debianPackage) {
  if (!findProgram(program)) console.log(`(${program} is left out: install ${debianPackage})`);
  return findProgram(program) !== undefined;
}

/** @param {(string | number)[]} command */
export function start(command, discriminator = randomInt(1e6, 2 ** 31 - 1)) {
  const [program, ...args] = command.map(String);
  const child = spawn(program, args, {
    cwd: folder,
    env: { ...process.env, STM_DISCRIMINATOR: String(discriminator) },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of /** @type {const} */ (['stdout', 'stderr'])) {
    child[name].on('data', (text) => {
      output[name] += text;
    });
  }
  running.add(child);
  const ended = once(child, 'close').then(([code]) => {
    running.delete(child);
    return code;
  });
  /** @param {RegExp} pattern */
  const says = async (pattern) => {
    for (let match = null; ; await new Promise((resolve) => setTimeout(resolve, 20))) {
      match = pattern.exec(output.stdout + output.stderr);
      if (match) return match;
      if (!running.has(child)) throw new Error(`${program} ended without saying ${pattern}:\n${output.stderr}`);
    }
  };
  const stop = () => {
    child.kill();
    return ended;
  };
  return { pid: child.pid ?? 0, discriminator, stderr: child.stderr, output, ended, says, stop };
}

/** Runs a command to its end, and notes the share of a core that it took on the way. @param {(string | number)[]} command */
export async function run(command) {
  const began = performance.now();
  const { pid, output, ended } = start(command);
  /** @type {number[][]} */
  const samples = [];
  const timer = setInterval(() => samples.push([performance.now(), cpuNsOf(pid)]), 250);
  const code = await ended;
  clearInterval(timer);
  if (code !== 0) throw new Error(`${command.join(' ')} exited with ${code}:\n${output.stderr}`);
  const [first, last] = [samples[0], samples.at(-2)];
  const cpuShare = last && last !== first ? (last[1] - first[1]) / (1e6 * (last[0] - first[0])) : 0;
  return { ...output, cpuShare, ms: performance.now() - began };
}

/** Runs a peer that prints one time in nanoseconds on each line. @param {(string | number)[]} command */
export async function timesFrom(command, processes = 1) {
  const { stdout, cpuShare } = await run(command);
  return measured((stdout.match(/^-?[\d.]+$/gm) ?? []).map(Number), processes * cpuShare);
}

/** @param {() => Promise<void>} measure */
export async function underStress(measure) {
  if (!has('stress-ng', 'stress-ng')) return;
  const stress = start(['stress-ng', '--cpu', 0, '--vm', 1, '--vm-bytes', '256M', '--switch', 1, '--timeout', 900]);
  await measure().finally(stress.stop);
}

/**
 * For a peer that does not keep the machine awake by itself: does that for it, as the master does for us.
 * @template T
 * @param {() => Promise<T>} measure
 */
export async function keptAwake(measure) {
  const request = IS_ROOT ? requestLowLatency() : undefined;
  return measure().finally(() => request?.close());
}

/** What the host took from the machine in each round, by its result. @type {WeakMap<object, number>} */
const stolen = new WeakMap();

/** In milliseconds, for each round. @param {object[]} rounds */
export function stolenIn(rounds) {
  return rounds.map((round) => (stolen.has(round) ? Number(stolen.get(round)) / 1e6 : '-')).join(', ');
}

/** @type {Promise<string> | undefined} */
let compiled;

/** The peers that are written in C. */
export function cPeers() {
  compiled ??= run(['cc', '-O2', '-D_GNU_SOURCE', '-o', scratch('peers'), here('peers/peers.c')]).then(() =>
    scratch('peers'),
  );
  return compiled;
}

/** @param {number[]} values */
export function median(values) {
  return values.toSorted((a, b) => a - b)[(values.length - 1) >> 1];
}

/**
 * Runs each contender once in every round, so that the machine's moods hit all alike.
 * @template T
 * @param {Record<string, (() => Promise<T>) | false>} contenders
 */
export async function interleave(contenders, rounds = ROUNDS) {
  /** @type {Record<string, T[]>} */
  const results = {};
  for (let round = 0; round < rounds; round++) {
    for (const [name, measure] of Object.entries(contenders)) {
      if (!measure) continue;
      const before = stolenNs();
      const result = await measure();
      stolen.set(Object(result), stolenNs() - before);
      results[name] = [...(results[name] ?? []), result];
    }
  }
  return results;
}

/** @param {Measured[] | undefined} rounds @param {keyof Measured['latency']} key */
export function typical(rounds, key) {
  return median((rounds ?? []).map(({ latency }) => latency[key]));
}

/**
 * The share of releases that were missed, or later than `ns`.
 * @param {Measured} round @param {number} [releases] How many were planned. Without it, at 1 kHz, a late one has cost each whole period.
 */
export function lateShareOf({ samples }, releases, ns = 50_000) {
  const planned = releases ?? samples.reduce((count, sample) => count + 1 + Math.floor(sample / 1e6), 0);
  return 1 - samples.filter((sample) => sample <= ns).length / planned;
}

/** @param {number} share */
export function formatShare(share) {
  return `${(100 * share).toFixed(share < 0.1 ? 2 : 0)}%`;
}

/** The median of the rounds, and their range. @param {number[]} values */
export function spread(values) {
  const range =
    values.length > 1 ? ` (${formatNs(Math.min(...values), 2)} to ${formatNs(Math.max(...values), 2)})` : '';
  return formatNs(median(values)) + range;
}

/** @param {string[][]} rows */
export function printTable(rows) {
  console.log(`${table(rows)}\n`);
}

/** @param {string} title @param {Record<string, Measured[]>} results @param {Record<string, (rounds: Measured[]) => string>} more */
export function printLatencies(title, results, more = {}) {
  const rows = Object.entries(results).map(([name, rounds]) => {
    const of = (/** @type {keyof Measured['latency']} */ key) => rounds.map(({ latency }) => latency[key]);
    const further = Object.values(more).map((figure) => figure(rounds));
    const cpu = median(of('cpuShare')) > 0 ? `${(100 * median(of('cpuShare'))).toFixed(1)}%` : '-';
    return [
      name,
      spread(of('p50')),
      spread(of('p99')),
      formatNs(median(of('p999'))),
      formatNs(Math.max(...of('max'))),
      ...further,
      cpu,
      stolenIn(rounds),
    ];
  });
  printTable([[title, 'p50', 'p99', 'p99.9', 'max', ...Object.keys(more), 'of a core', 'stolen, ms'], ...rows]);
}

/** @type {string[][]} */
export const verdicts = [];

/** @param {string} what @param {number} value @param {'at most' | 'at least'} side @param {number} target */
export function judge(what, value, side, target, unit = 'x') {
  const holds = side === 'at most' ? value <= target : value >= target;
  const isKnown = Number.isFinite(value);
  verdicts.push([
    what,
    isKnown ? `${Number(value.toPrecision(3))}${unit}` : '-',
    `${side} ${target}${unit}`,
    isKnown ? (holds ? 'met' : 'MISSED') : 'not measured',
  ]);
}
