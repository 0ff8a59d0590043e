// What looking costs a run, the server and `stm echo`.
import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { formatNs } from '../dist/base/durations.js';
import { Viewer } from '../dist/viewing/viewer.js';
import { here, interleave, judge, median, printTable, run, STM, scratch, spread, start, stolenIn } from './support.js';

const CARTPOLE = here('../clients/cartpole.js');
const SECONDS = 15;
/** The cart and pole sends 1600 values a second. */
const SECONDS_OF_A_MILLION = 625;

/** @param {number} pid @param {string} key In megabytes. */
function memoryOf(pid, key) {
  return Number(new RegExp(`${key}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024;
}

/** A server with viewers of every channel, all started before the run. @param {number} count */
async function watchers(count) {
  const server = start([...STM, 'serve', '--port', 0]);
  const [url] = await server.says(/ws:\/\/\S+/);
  const viewers = Array.from({ length: count }, () => start([process.execPath, here('peers/foxglove.js'), url]));
  await Promise.all(viewers.map(({ says }) => says(/messages/)));
  const [paused] = viewers;
  return {
    server,
    viewers,
    pauseOne: () => paused.says(/^[1-9]\d* messages/m).then(() => process.kill(paused.pid, 'SIGSTOP')),
    async stop() {
      process.kill(paused.pid, 'SIGCONT');
      await server.stop();
    },
  };
}

/** @param {boolean} isWatched */
async function cartPole(isWatched) {
  const watching = isWatched ? await watchers(4) : undefined;
  const running = start(
    [...STM, 'run', CARTPOLE, '--duration', `${SECONDS}s`, '--summary', 'summary'],
    watching?.server.discriminator,
  );
  await watching?.pauseOne();
  if ((await running.ended) !== 0) throw new Error(running.output.stderr);
  await watching?.stop();
  /** @type {import('../dist/trace/summary.js').Summary} */
  const {
    hyperepochs: [physics],
  } = JSON.parse(readFileSync(scratch('summary'), 'utf8'));
  return { p50: physics.releaseLatencyNs.p50, frame: physics.durationNs.p50, skipped: physics.skipped };
}

async function disturbance() {
  const results = await interleave({ plain: () => cartPole(false), 'four viewers, one paused': () => cartPole(true) });
  const [plain, watched] = Object.values(results);
  printTable([
    [`the cart and pole at 500 Hz, ${SECONDS} s`, 'release p50', 'a frame, p50', 'skipped', 'stolen, ms'],
    ...Object.entries(results).map(([name, rounds]) => [
      name,
      spread(rounds.map(({ p50 }) => p50)),
      spread(rounds.map(({ frame }) => frame)),
      rounds.map(({ skipped }) => skipped).join(', '),
      stolenIn(rounds),
    ]),
  ]);
  const ratio = (/** @type {'p50' | 'skipped'} */ key) =>
    median(watched.map((round) => round[key])) / Math.max(1, ...plain.map((round) => round[key]));
  judge('release p50 with viewers, to the worst plain round', ratio('p50'), 'at most', 1);
  judge('skipped frames with viewers, to the worst plain round', ratio('skipped'), 'at most', 1);
}

async function images() {
  const { server, viewers, pauseOne, stop } = await watchers(2);
  const running = start([...STM, 'run', here('peers/camera.js')], server.discriminator);
  await pauseOne();
  const sizes = [];
  for (let second = 0; second < 45; second++) sizes.push(await delay(1000).then(() => memoryOf(server.pid, 'VmRSS')));
  const counts = (viewers[1].output.stdout.match(/\d+/g) ?? []).map(Number);
  await Promise.all([running.stop(), stop()]);
  const [early, late] = [Math.max(...sizes.slice(5, 15)), Math.max(...sizes.slice(-10))];
  // Each frame has an image, a level and its frame time.
  const perSecond = (Number(counts.at(-1)) - Number(counts.at(-31))) / 30 - 60;
  printTable([
    ['6 MB images at 30 Hz, two viewers, one paused', 'server after 15 s', 'after 45 s', 'images a second'],
    ['stm serve', `${early.toFixed(0)} MB`, `${late.toFixed(0)} MB`, perSecond.toFixed(1)],
  ]);
  judge("the server's memory after 45 s of images, to that after 15 s", late / early, 'at most', 1.1);
}

async function csv() {
  const rounds = [];
  for (const share of [0.25, 1]) {
    await run([
      ...STM,
      'run',
      CARTPOLE,
      '--sim',
      '--duration',
      `${share * SECONDS_OF_A_MILLION}s`,
      '--record',
      'long.mcap',
    ]);
    const command = [process.execPath, '-r', here('peers/peak-memory.cjs'), STM[1], 'echo', 'long.mcap', '-f', 'csv'];
    const { stdout, stderr, ms } = await run([
      'sh',
      '-c',
      '"$@" | wc -l',
      'sh',
      ...command,
      'plant',
      'sensor',
      'filter',
      'controller',
    ]);
    rounds.push({ values: Number(stdout) - 1, ms, megabytes: Number(/\d+/.exec(stderr)) / 1024 });
  }
  printTable([
    ['stm echo to CSV', 'time', 'peak memory'],
    ...rounds.map(({ values, ms, megabytes }) => [
      `${values} values`,
      formatNs(1e6 * ms),
      `${megabytes.toFixed(0)} MB`,
    ]),
  ]);
  judge('a million recorded values to CSV', rounds[1].ms / 1000, 'at most', 10, ' s');
  judge('its memory, to that for a quarter of them', rounds[1].megabytes / rounds[0].megabytes, 'at most', 1.25);
}

async function tuning() {
  const running = start([...STM, 'run', CARTPOLE, '--record', 'tuned.mcap']);
  await running.says(/first release/);
  const viewer = await Viewer.attach({ discriminator: running.discriminator });
  for (let i = 1; i <= 100; i++)
    await viewer
      .set([{ instance: 'controller', key: 'gains', value: [7, 8.5, 56 + i / 10, 13] }])
      .then(() => delay(50));
  viewer.close();
  await running.stop();
  const { stdout } = await run([...STM, 'echo', 'tuned.mcap', '/stm_runtime/parameters/controller']);
  const replay = start([...STM, 'replay', CARTPOLE, 'tuned.mcap']);
  const changes = stdout.trim().split('\n').length - 1;
  judge(
    'changes of gain in a run that replays bit for bit',
    (await replay.ended) === 0 ? changes : 0,
    'at least',
    100,
    '',
  );
}

export default async function viewers() {
  for (const measure of [disturbance, images, csv, tuning]) await measure();
}
