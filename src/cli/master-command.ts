import { formatSummary } from '../analysis/summary-text.js';
import { sum } from '../base/collections.js';
import { toFailure } from '../base/errors.js';
import { writeWhole } from '../base/files.js';
import { plural, toJson } from '../base/words.js';
import { Master } from '../master/master.js';
import type { MasterOptions } from '../master/options.js';
import type { RunSupervisor } from '../supervisor/run-supervisor.js';
import { createLogger } from './logger.js';
import type { MasterFlags } from './master-flags.js';
import { clearProgress, print, showProgress } from './output.js';
import { EXIT } from './program.js';
import { onStopSignal } from './signals.js';

const PROGRESS_MS = 250;

/** Runs a master to its end, prints the result and sets the exit code. */
export async function runMaster(
  options: MasterOptions,
  flags: Pick<MasterFlags, 'verbose' | 'summary'>,
  supervisor?: RunSupervisor,
): Promise<void> {
  const log = createLogger(flags.verbose === true);
  for (const warning of options.schedules.flatMap(({ warnings }) => warnings)) log.warn(warning);
  for (const [{ name }] of supervisor ? [] : options.schedules.flatMap(({ commands }) => [...commands]))
    log.warn(`client ${name} is a Command, which only stm run starts`);
  const starting = Master.start(options, log);
  const stop = (signal: string): void =>
    void starting.then(
      (master) => master.stop(signal, { bySignal: true }),
      () => {},
    );
  onStopSignal(stop, () => supervisor?.kill());
  const master = await starting;
  try {
    supervisor?.start(master, log);
  } catch (error) {
    master.fail(toFailure(error));
  }
  const progress = process.stderr.isTTY
    ? setInterval(() => showProgress(progressOf(master, options)), PROGRESS_MS)
    : undefined;
  const summary = await master.done;
  clearInterval(progress);
  clearProgress();
  await supervisor?.end();
  if (summary.outcome === 'failed') process.exitCode = EXIT.failed;
  try {
    if (flags.summary !== undefined) writeWhole(flags.summary, `${toJson(summary, 2)}\n`);
  } finally {
    print(formatSummary(summary));
  }
}

function progressOf(master: Master, { frames: limit }: MasterOptions): string {
  const { state, schedule, hyperepochs } = master.status();
  const running = hyperepochs.filter((hyperepoch) => hyperepoch.schedule === schedule);
  if (state !== 'running') return state;
  const frames = running.map(({ name, frames: count }) => `${name} ${count}${limit === undefined ? '' : `/${limit}`}`);
  return `frames: ${frames.join(', ')}; ${plural(sum(running.map(({ overruns }) => overruns)), 'overrun')}`;
}
