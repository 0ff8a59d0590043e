import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatNs } from '../dist/base/durations.js';
import { allInstructions, awaitedFence } from '../dist/schedule/model.js';
import { readSchedule } from '../dist/schedule/read.js';
import { JOB_SHOPS, jobShopGraph } from './job-shops.js';
import { copied, tangle } from './large-graphs.js';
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

/** @param {string} graph Its text. @param {(string | number)[]} flags */
async function lengthOf(graph, ...flags) {
  writeFileSync(scratch('graph.yml'), graph);
  const { lengths, ms } = await compile('graph.yml', ...flags);
  return { ns: Math.max(...lengths.values()), ms };
}

async function jobShops() {
  const rows = [];
  const sums = [0, 0];
  for (const shop of JOB_SHOPS) {
    const found = [await lengthOf(jobShopGraph(shop)), await lengthOf(jobShopGraph(shop), '-t', 5)];
    for (const [i, { ns }] of found.entries()) sums[i] += 100 * (ns / 1000 / shop.optimum - 1);
    rows.push([shop.name, String(shop.optimum), ...found.map(({ ns }) => String(ns / 1000))]);
  }
  printTable([['job shop', 'optimum', 'ours', 'with -t 5'], ...rows]);
  judge('job shops, mean over the optimum', sums[0] / rows.length, 'at most', 4, '%');
  judge('job shops with -t 5, mean over the optimum', sums[1] / rows.length, 'at most', 2, '%');
}

async function largest() {
  writeFileSync(scratch('graph.yml'), tangle(100_000, 256));
  const notePeak = "data:text/javascript,process.on('exit',()=>console.log('peak',process.resourceUsage().maxRSS))";
  const { ms, stdout } = await run([
    STM[0],
    '--import',
    notePeak,
    STM[1],
    'compile',
    '-i',
    'graph.yml',
    '-o',
    'out.stm',
  ]);
  judge('compiling 100,000 runnables on 256 clients', ms / 1000, 'at most', 60, ' s');
  judge('its peak memory', (1024 * Number(/^peak (\d+)/m.exec(stdout)?.[1])) / 1e9, 'at most', 2, ' GB');
}

export default async function compiler() {
  await jobShops();
  await largest();
  const corpus = process.env.STM_CORPUS;
  if (corpus) await againstNvidia(corpus);
  else console.log("(NVIDIA's files are left out: set STM_CORPUS to a folder of their graphs and schedules)\n");
}

/** @param {string} corpus */
async function againstNvidia(corpus) {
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

  const demo = readFileSync(join(corpus, DEMO), 'utf8');
  const { one, ten } = await interleave({ one: () => lengthOf(demo), ten: () => lengthOf(copied(demo, 10)) }, 3);
  const [oneMs, tenMs] = [one, ten].map((rounds) => median(rounds.map(({ ms }) => ms)));
  judge('compiling the 16.1 CGFDemo', oneMs / 1000, 'at most', 2, ' s');
  judge('compiling ten times that', tenMs / oneMs, 'at most', 20);
  judge('length of 10 copies, to 10 runs', ten[0].ns / (10 * one[0].ns), 'at most', 1);
  judge('length of 100 copies, to 100 runs', (await lengthOf(copied(demo, 100))).ns / (100 * one[0].ns), 'at most', 1);
}
