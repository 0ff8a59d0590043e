import { readFileSync, writeFileSync } from 'node:fs';
import { measured } from '../../dist/probe/measures.js';
import { CORES, cPeers, keptAwake, PRIORITY, REAL_TIME, run, scratch, timesFrom } from '../support.js';

const MOST_US = 100_000;
const FLOOR_MARGIN_US = 60;

/** The floor of our method: a loop in C that does nothing else. @param {number} periodUs @param {number} periods */
export async function sleepAndSpin(periodUs, periods) {
  const command = [
    ...REAL_TIME,
    'taskset',
    '-c',
    CORES[1],
    await cPeers(),
    'floor',
    periodUs,
    periods,
    FLOOR_MARGIN_US,
  ];
  return keptAwake(() => timesFrom(command));
}

/**
 * It refuses to start without privileges, so `asUnprivileged` has it do without the two things that they give it.
 * @param {number} seconds
 */
export async function cyclictest(seconds, { asUnprivileged = false } = {}) {
  const { stdout, cpuShare } = await run([
    'cyclictest',
    '-q',
    ...(asUnprivileged ? ['--policy=other', '--default-system'] : ['-p', PRIORITY]),
    '-a',
    CORES[1],
    '-t1',
    '-i',
    1000,
    '-l',
    1000 * seconds,
    '-h',
    MOST_US,
  ]);
  const samples = [...stdout.matchAll(/^(\d+) (\d+)/gm)].flatMap(([, us, count]) =>
    Array(Number(count)).fill(1000 * Number(us)),
  );
  return measured(samples, cpuShare);
}

/** @param {number} periodUs @param {number} seconds */
export async function rtApp(periodUs, seconds) {
  const policy = REAL_TIME.length > 0 ? { policy: 'SCHED_FIFO', priority: PRIORITY } : {};
  const task = {
    ...policy,
    cpus: [CORES[1]],
    loop: -1,
    run: 1,
    timer: { ref: 'unique', period: periodUs, mode: 'absolute' },
  };
  const global = {
    duration: seconds,
    calibration: 1000,
    logdir: scratch(''),
    log_basename: 'rt',
    log_size: 100,
    lock_pages: false,
  };
  writeFileSync(scratch('rt.json'), JSON.stringify({ tasks: { task }, global }));
  const { cpuShare } = await keptAwake(() => run(['rt-app', scratch('rt.json')]));
  const lines = readFileSync(scratch('rt-task-0.log'), 'utf8').trim().split('\n');
  const names = (lines.find((line) => line.includes('wu_lat')) ?? '').trim().split(/\s+/);
  const rows = lines.filter((line) => !line.startsWith('#')).map((line) => line.trim().split(/\s+/).map(Number));
  const [slack, latency] = ['slack', 'wu_lat'].map((name) => rows.map((row) => row[names.indexOf(name)]));
  // With no slack it did not sleep: that period had begun before the last one's work was done.
  return {
    ...measured(
      latency.filter((_, i) => slack[i] >= 0).map((us) => 1000 * us),
      cpuShare,
    ),
    missed: slack.filter((us) => us < 0).length,
  };
}
