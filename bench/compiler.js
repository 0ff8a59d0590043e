import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { load } from 'js-yaml';
import { formatNs } from '../dist/base/durations.js';
import { allInstructions, awaitedFence } from '../dist/schedule/model.js';
import { readSchedule } from '../dist/schedule/read.js';
import { interleave, judge, median, printTable, run, STM, scratch } from './support.js';

const DEMO = '16.1/CGFDemo__standardSchedule.yaml';

/** @param {string} file */
function figuresOf(file) {
  const { hyperepochs, clients } = readSchedule(readFileSync(file, 'utf8'), file);
  return {
    lengths: new Map(hyperepochs.map(({ name, lengthNs = 0 }) => [name, lengthNs])),
    waits: [...allInstructions(clients)].filter(({ instruction }) => awaitedFence(instruction)).length,
  };
}

/** @param {string} graph @param {(string | number)[]} flags */
async function compile(graph, ...flags) {
  const { ms } = await run([...STM, 'compile', '-i', graph, '-o', 'out.stm', ...flags]);
  return { ms, ...figuresOf(scratch('out.stm')) };
}

/** Ten copies of every client, which all compete for the same cores and GPU. @param {string} graph */
function tenfold(graph) {
  const text = JSON.stringify(load(readFileSync(graph, 'utf8')));
  const copies = Array.from(
    { length: 10 },
    (_, i) => JSON.parse(text.replace(/"(camera_master|camera_pipeline\d)(?=[".])/g, `"$1_${i}`)).standardSchedule,
  );
  const [whole] = copies;
  whole.Clients = copies.flatMap(({ Clients }) => Clients);
  whole.Hyperepochs[0].cameraHyperepoch.Resources = [
    ...new Set(copies.flatMap(({ Hyperepochs }) => Hyperepochs[0].cameraHyperepoch.Resources)),
  ];
  writeFileSync(scratch('tenfold.yml'), JSON.stringify({ whole }));
  return 'tenfold.yml';
}

export default async function compiler() {
  const corpus = process.env.STM_CORPUS;
  if (!corpus)
    return console.log("(the compiler is left out: set STM_CORPUS to a folder of NVIDIA's graphs and schedules)\n");
  const pairs = readdirSync(corpus, { recursive: true, encoding: 'utf8' })
    .filter((file) => /\.ya?ml$/.test(file) && existsSync(join(corpus, file.replace(/\w+$/, 'stm'))))
    .sort();
  const rows = [];
  const [lengthRatios, waitRatios] = [[0], [0]];
  for (const [graph, ...flags] of [...pairs.map((pair) => [pair]), [DEMO, '-t', '10']]) {
    const [ours, theirs] = [
      await compile(join(corpus, graph), ...flags),
      figuresOf(join(corpus, graph.replace(/\w+$/, 'stm'))),
    ];
    const ratios = [...theirs.lengths]
      .map(([name, ns]) => ({ ns, ratio: (ours.lengths.get(name) ?? Number.NaN) / ns }))
      .sort((a, b) => b.ns - a.ns);
    const [{ ns, ratio }] = ratios;
    rows.push([
      [graph, ...flags].join(' '),
      formatNs(ratio * ns, 4),
      formatNs(ns, 4),
      `${ratio.toFixed(3)}x`,
      String(ours.waits),
      String(theirs.waits),
    ]);
    lengthRatios.push(...ratios.map((each) => each.ratio));
    waitRatios.push(ours.waits / theirs.waits);
    if (flags.length > 0) judge("16.1 CGFDemo with -t 10, to NVIDIA's length", ratio, 'at most', 0.92);
  }
  printTable([['longest hyperepoch', 'ours', "NVIDIA's", 'ratio', 'our waits', "NVIDIA's"], ...rows]);
  judge("worst length of any hyperepoch, to NVIDIA's", Math.max(...lengthRatios), 'at most', 1);
  judge("worst count of waits, to NVIDIA's", Math.max(...waitRatios), 'at most', 1);

  const large = tenfold(join(corpus, DEMO));
  const times = await interleave({ one: () => compile(join(corpus, DEMO)), ten: () => compile(large) });
  const [oneMs, tenMs] = Object.values(times).map((rounds) => median(rounds.map(({ ms }) => ms)));
  judge('compiling the 16.1 CGFDemo', oneMs / 1000, 'at most', 2, ' s');
  judge('compiling ten times that', tenMs / oneMs, 'at most', 20);
}
