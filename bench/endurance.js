import { runTrial } from '../dist/probe/trial.js';
import { CORES, judge, median, printTable } from './support.js';

const MINUTES = 10;

export default async function endurance() {
  const steps = CORES.map((core, i) => ({ client: `c${i}`, core }));
  const { summary, memoryBytes } = await runTrial({ periodNs: 1e6, frames: MINUTES * 60_000, steps });
  const each = Math.floor(memoryBytes.length / MINUTES);
  const megabytes = Array.from(
    { length: MINUTES },
    (_, minute) => median(memoryBytes.slice(minute * each, (minute + 1) * each)) / 1e6,
  );
  printTable([
    ['minute', ...megabytes.map((_, i) => String(i + 1))],
    ['resident MB, master and two clients', ...megabytes.map((value) => value.toFixed(0))],
  ]);
  judge('ten minutes at 1 kHz: memory, last minute to third', megabytes[MINUTES - 1] / megabytes[2], 'at most', 1.05);
  judge('ten minutes at 1 kHz: dropped events', summary.droppedEvents, 'at most', 0, '');
}
