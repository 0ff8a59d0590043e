import type { Logger } from 'pino';
import { formatSummary } from '../../analysis/formats/summary-text.js';
import { sum } from '../../base/collections.js';
import { toFailure } from '../../base/errors.js';
import { writeWhole } from '../../base/files.js';
import { holdsResult } from '../../base/result-files.js';
import { plural, toJson } from '../../base/words.js';
import type { ClusterOptions } from '../../master/cluster.js';
import { Master } from '../../master/master.js';
import type { MasterOptions } from '../../master/options.js';
import { hasRealTimePriority } from '../../os/scheduling.js';
import { canWrite } from '../../os/sockets.js';
import { notifyLauncher } from '../../supervisor/run-notices.js';
import type { RunSupervisor } from '../../supervisor/run-supervisor.js';
import { takeServiceManager } from '../../supervisor/service-manager.js';
import { ServiceReport } from '../../supervisor/service-report.js';
import type { Summary } from '../../trace/summary.js';
import { makeWayForV8Helpers } from '../../v8/helpers.js';
import { awaitReader } from '../fifos.js';
import type { MasterFlags } from '../flags/master.js';
import { createLogger } from '../printing/logger.js';
import { clearProgress, flushErrorOutput, print, showProgress } from '../printing/output.js';
import { EXIT } from '../program.js';
import { onStopSignal } from '../signals.js';

const PROGRESS_MS = 250;

/** Runs a master to its end, prints the result and sets the exit code. */
export async function runMaster(
  options: ClusterOptions,
  flags: Pick<MasterFlags, 'verbose' | 'summary'>,
  supervisor?: RunSupervisor,
): Promise<void> {
  const log = createLogger(flags.verbose === true);
  for (const warning of options.schedules.flatMap(({ warnings }) => warnings)) log.warn(warning);
  for (const [{ name, soc }] of supervisor ? [] : options.schedules.flatMap(({ commands }) => [...commands]))
    if (!options.soc || soc === options.soc) log.warn(`client ${name} is a Command, which only stm run starts`);
  // A launcher may have given the whole process real-time priority.
  if (hasRealTimePriority()) makeWayForV8Helpers();
  let signalled: string | undefined;
  let master: Master | undefined;
  const stopListening = onStopSignal(
    (signal) => {
      signalled = signal;
      master?.stop(signal, { bySignal: true });
    },
    () => supervisor?.kill(),
  );
  const releaseTrace = await awaitReader(options.traceFile, log, () => signalled !== undefined);
  const releaseRecording =
    releaseTrace && (await awaitReader(options.recording?.file, log, () => signalled !== undefined));
  if (!releaseTrace || !releaseRecording) return;
  const earlier = [options.traceFile, options.recording?.file, flags.summary].filter(
    (file) => file && holdsResult(file),
  );
  const launcher = notifyLauncher();
  try {
    master = await Master.start(options, log).finally(releaseTrace).finally(releaseRecording);
    if (launcher) master.onClientJoined = launcher.addClient;
    const manager = takeServiceManager() ?? launcher;
    if (manager) new ServiceReport(manager, master, options.frames);
    if (signalled) master.stop(signalled, { bySignal: true });
    const summary = await runToEnd(master, options, log, supervisor);
    if (summary.outcome === 'failed') process.exitCode = EXIT.failed;
    try {
      const kept = master.hasReleased ? [] : earlier;
      if (kept.length > 0) log.info(`no frame was released, so these are left as they were: ${kept.join(', ')}`);
      if (flags.summary !== undefined && !kept.includes(flags.summary)) await writeSummary(summary, flags.summary, log);
    } finally {
      await supervisor?.end();
      await flushErrorOutput();
      // Printing can block, and then only a signal's default action can end it.
      if (process.stdout.isTTY && !canWrite(1)) stopListening();
      print(formatSummary(summary));
      await flushErrorOutput();
    }
  } finally {
    launcher?.close();
  }
}

async function runToEnd(
  master: Master,
  options: MasterOptions,
  log: Logger,
  supervisor?: RunSupervisor,
): Promise<Summary> {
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
  return summary;
}

async function writeSummary(summary: Summary, file: string, log: Logger): Promise<void> {
  const release = await awaitReader(file, log, () => false);
  try {
    writeWhole(file, `${toJson(summary, 2)}\n`);
  } finally {
    release?.();
  }
}

function progressOf(master: Master, { frames: limit }: MasterOptions): string {
  const { state, schedule, hyperepochs } = master.status();
  const running = hyperepochs.filter((hyperepoch) => hyperepoch.schedule === schedule);
  if (state !== 'running') return state;
  const frames = running.map(({ name, frames: count }) => `${name} ${count}${limit === undefined ? '' : `/${limit}`}`);
  return `frames: ${frames.join(', ')}; ${plural(sum(running.map(({ overruns }) => overruns)), 'overrun')}`;
}
