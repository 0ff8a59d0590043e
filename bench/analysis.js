import { renameSync, statSync, writeFileSync } from 'node:fs';
import { runTrial } from '../dist/probe/trial.js';
import { CORES, judge, printTable, run, STM, scratch } from './support.js';

const RUNNABLES = 500;

/** @param {number} events @param {string[]} formats */
async function analyze(events, formats) {
  const steps = Array.from({ length: RUNNABLES }, () => ({ client: 'a', core: CORES[1] }));
  const onTrace = (/** @type {string} */ file) => renameSync(file, scratch('trace'));
  await runTrial({
    periodNs: 400_000,
    frames: events / RUNNABLES,
    steps,
    job: { timesEndsOnly: true },
    masterFlags: ['-b', '-t', '-1'],
    onTrace,
  });
  const results = [];
  for (const format of formats) {
    const output = format === 'perfetto' ? '/dev/null' : scratch('out');
    const { stdout, ms } = await run([
      STM[0],
      '--require',
      scratch('peak.cjs'),
      STM[1],
      'analyze',
      '-l',
      'trace',
      '-f',
      format,
      '-o',
      output,
    ]);
    results.push({
      name: `${events / 1e6} million events, ${format}`,
      ms,
      peakMb: Number(stdout) / 1000,
      outputMb: statSync(output).size / 1e6,
    });
  }
  return results;
}

export default async function analysis() {
  writeFileSync(scratch('peak.cjs'), "process.on('exit', () => console.log(process.resourceUsage().maxRSS * 1.024));");
  const [small, large, ...others] = [...(await analyze(1e6, ['html'])), ...(await analyze(1e7, ['html', 'perfetto']))];
  const all = [small, large, ...others];
  printTable([
    ['stm analyze', 'time', 'peak memory'],
    ...all.map(({ name, ms, peakMb }) => [name, `${(ms / 1000).toFixed(1)} s`, `${peakMb.toFixed(0)} MB`]),
  ]);
  judge('analyzing ten million events: memory', Math.max(...all.map(({ peakMb }) => peakMb)), 'at most', 300, ' MB');
  judge('analyzing ten million events: time, to one million', large.ms / small.ms, 'at most', 10);
  judge('analyzing ten million events: the page', large.outputMb, 'at most', 10, ' MB');
}
