import { Instant } from '../dist/os/clock.js';
import { measured } from '../dist/probe/measures.js';
import { runTrial } from '../dist/probe/trial.js';
import { CORES, interleave, judge, printLatencies, typical } from './support.js';

/**
 * The time from the first runnable of a chain to its last, for each runnable. Clients take equal stretches of it.
 * @param {number} runnables @param {number} clients @param {number} periodNs @param {number} frames
 * @param {import('./c-client.js').Probe} [probe]
 */
export async function measureChain(runnables, clients, periodNs, frames, probe) {
  const steps = Array.from({ length: runnables }, (_, i) => ({
    client: `c${Math.floor((i * clients) / runnables)}`,
    core: CORES[1],
  }));
  const result = await runTrial({ periodNs, frames, steps, probe, job: { timesEndsOnly: true } });
  const [first = [], last = []] = [result.entries.get('c0'), result.entries.get(`c${clients - 1}`)];
  return {
    ...result,
    ...measured(
      Array.from({ length: frames }, (_, i) => (last[2 * i + 1] - first[2 * i]) / (runnables - 1)),
      result.cpuShare,
    ),
  };
}

async function measureClock() {
  const [began, now] = [new Instant(), new Instant()];
  const batches = Array.from({ length: 5000 }, () => {
    began.readClock();
    for (let i = 0; i < 1000; i++) now.readClock();
    return now.since(began) / 1000;
  });
  return measured(batches, 0);
}

export default async function chain() {
  const results = await interleave({
    'one read of our clock': measureClock,
    'one runnable, tracing on': () => measureChain(1000, 1, 5e6, 500),
  });
  printLatencies('a chain of 1,000 empty runnables', results);
  const [clock, runnable] = Object.values(results).map((rounds) => typical(rounds, 'p50'));
  judge('cost of a runnable, in clock reads', runnable / clock, 'at most', 5, '');
}
