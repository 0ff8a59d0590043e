import { measureChain } from './chain.js';
import { interleave, judge, median, printTable, spread, typical } from './support.js';

export default async function scale() {
  const results = await interleave({
    '500 runnables, 4 clients': () => measureChain(500, 4, 20e6, 200),
    '5,000 runnables, 40 clients': () => measureChain(5000, 40, 20e6, 200),
  });
  const figures = Object.values(results).map((rounds) => ({
    cost: typical(rounds, 'p50'),
    startUpMs: median(rounds.map(({ startUpMs }) => startUpMs)),
    bytes: median(rounds.map(({ memoryBytes }) => Math.max(...memoryBytes))),
  }));
  printTable([
    ['scale', 'each runnable', 'release p50', 'start-up', 'resident, all processes'],
    ...Object.entries(results).map(([name, rounds], i) => [
      name,
      spread(rounds.map(({ latency }) => latency.p50)),
      spread(rounds.map(({ summary }) => summary.hyperepochs[0].releaseLatencyNs.p50)),
      `${(figures[i].startUpMs / 1000).toFixed(2)} s`,
      `${(figures[i].bytes / 1e6).toFixed(0)} MB`,
    ]),
  ]);
  const [small, large] = figures;
  judge('ten times the size: cost of each runnable', large.cost / small.cost, 'at most', 2);
  judge('ten times the size: start-up', large.startUpMs / small.startUpMs, 'at most', 10);
  judge('ten times the size: memory', large.bytes / small.bytes, 'at most', 10);
}
