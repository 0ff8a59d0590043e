import { readFileSync, rmSync } from 'node:fs';
import { IMAGE_BYTES } from './peers/camera.js';
import { here, interleave, judge, median, printTable, run, STM, scratch, spread, underStress } from './support.js';

const CARTPOLE = here('../clients/cartpole.js');
const CAMERA = here('peers/camera.js');
const REPLAYS = 20;

/** @param {(string | number)[]} args */
async function stm(...args) {
  const { ms, stderr } = await run([STM[0], '--require', here('peers/peak-memory.cjs'), STM[1], ...args]);
  return { ms, megabytes: (1024 * Number(/^peak (\d+)/m.exec(stderr)?.[1])) / 1e6 };
}

/** @returns {import('../dist/trace/summary.js').Summary} */
const readSummary = () => JSON.parse(readFileSync(scratch('summary'), 'utf8'));

async function simulation() {
  const { long } = await interleave({ long: () => stm('run', CARTPOLE, '--sim', '--duration', '600s') }, 3);
  judge(
    'the cart and pole simulated for 600 s, start-up included, to real time',
    600e3 / median(long.map(({ ms }) => ms)),
    'at least',
    100,
  );
}

async function releaseCost() {
  const measure = async (/** @type {string[]} */ ...flags) => {
    await stm('run', CARTPOLE, '--duration', '8s', '-l', 'trace', '--summary', 'summary', ...flags);
    return { p99: Math.max(...readSummary().hyperepochs.map(({ releaseLatencyNs }) => releaseLatencyNs.p99)) };
  };
  const results = await interleave({ plain: () => measure(), recorded: () => measure('--record', 'run.mcap') });
  const [plain, recorded] = Object.values(results).map((rounds) => rounds.map(({ p99 }) => p99));
  printTable([
    ['the cart and pole', 'release p99'],
    ['plain', spread(plain)],
    ['recorded', spread(recorded)],
  ]);
  judge('release p99 while recording, to that without', median(recorded) / median(plain), 'at most', 1.25);
}

async function images() {
  const seconds = 15;
  const blocks = 30 * seconds;
  const { ms } = await run(['dd', 'if=/dev/zero', 'of=dd', `bs=${IMAGE_BYTES}`, `count=${blocks}`, 'conv=fsync']);
  rmSync(scratch('dd'));
  const lengths = [];
  for (const duration of [seconds / 10, seconds]) {
    const recorded = await stm(
      'run',
      CAMERA,
      '--duration',
      `${duration}s`,
      '--record',
      'images.mcap',
      '--summary',
      'summary',
    );
    const { recording, hyperepochs } = readSummary();
    const replayed = recording?.dropped === 0 ? await stm('replay', CAMERA, 'images.mcap') : undefined;
    rmSync(scratch('images.mcap'));
    lengths.push({ duration, ...hyperepochs[0], ...recording, recorded, replayed });
  }
  printTable([
    ['6 MB at 30 Hz', 'frames', 'skipped', 'dropped', 'master, peak', 'replay, peak', 'replay takes'],
    ...lengths.map(({ duration, frames, skipped, dropped, recorded, replayed }) =>
      [
        `${duration} s`,
        frames,
        skipped,
        dropped,
        `${recorded.megabytes.toFixed(0)} MB`,
        `${replayed?.megabytes.toFixed(0)} MB`,
        `${replayed?.ms.toFixed(0)} ms`,
      ].map(String),
    ),
  ]);
  const [short, long] = lengths;
  judge('dd with fsync, to the rate of the images', (1000 * seconds) / ms, 'at least', 2);
  judge('images: messages dropped', Number(long.dropped), 'at most', 0, '');
  judge(
    'images, ten times as long: memory to record',
    long.recorded.megabytes / short.recorded.megabytes,
    'at most',
    1.25,
  );
  judge(
    'images, ten times as long: memory to replay',
    Number(long.replayed?.megabytes) / Number(short.replayed?.megabytes),
    'at most',
    1.25,
  );
}

async function smallMessages() {
  const megabytes = [];
  for (const duration of ['20s', '200s']) {
    const recorded = await stm('run', CARTPOLE, '--sim', '--duration', duration, '--record', 'run.mcap');
    megabytes.push([recorded.megabytes, (await stm('replay', CARTPOLE, 'run.mcap')).megabytes]);
  }
  for (const [i, what] of ['record', 'replay'].entries())
    judge(
      `the cart and pole, ten times as long: memory to ${what}`,
      megabytes[1][i] / megabytes[0][i],
      'at most',
      1.25,
    );
}

/** Four at a time, which only adds to the stress. */
async function replaysUnderStress() {
  let same = 0;
  const recordAndReplay = async (/** @type {string} */ file) => {
    await stm('run', CARTPOLE, '--duration', '10s', '--record', file);
    const { stdout } = await run([...STM, 'replay', CARTPOLE, file]).catch((error) => ({ stdout: String(error) }));
    if (/\d{4} values compared, and none differs/.test(stdout)) same++;
    else console.log(stdout);
  };
  await underStress(async () => {
    for (let done = 0; done < REPLAYS; done += 4) await Promise.all(['a', 'b', 'c', 'd'].map(recordAndReplay));
    judge('recordings of 10 s under stress-ng that replay bit for bit', same, 'at least', REPLAYS, '');
  });
}

export default async function recording() {
  for (const measure of [simulation, releaseCost, images, smallMessages, replaysUnderStress]) await measure();
}
