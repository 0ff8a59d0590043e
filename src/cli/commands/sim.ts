import type { Command } from 'commander';
import { formatSummary } from '../../analysis/formats/summary-text.js';
import type { Declarations } from '../../application/declarations.js';
import type { Setting } from '../../application/settings.js';
import { parseDuration } from '../../base/durations.js';
import { InputError } from '../../base/errors.js';
import { requireWritable, writeWhole } from '../../base/files.js';
import { toJson } from '../../base/words.js';
import type { SimulatedRecording } from '../../recording/simulated-recording.js';
import { bagFilesOf } from '../../ros/bag-files.js';
import type { Schedule } from '../../schedule/model.js';
import { checkFault, type TimedFault } from '../../simulation/faults.js';
import type { TimedChanges } from '../../simulation/parameters.js';
import { SimulatedRun } from '../../simulation/run.js';
import { loadDeclarations } from '../application.js';
import { awaitReader } from '../fifos.js';
import { changesFrom } from '../flags/changes.js';
import { clientNamesOf, clientPoliciesOf } from '../flags/clients.js';
import type { MasterFlags } from '../flags/master.js';
import { checkOutputs, overrunPolicyOf, timeoutNsOf } from '../flags/master-options.js';
import { checkRecordFlags, chosenOutputs } from '../flags/record.js';
import type { RunFlags } from '../flags/run.js';
import { readSettings } from '../flags/settings.js';
import { awaitDebugger, INSPECTOR_PORT, warn, withNodes } from '../in-process.js';
import { loadSchedule } from '../load.js';
import { print, printError } from '../printing/output.js';
import { onStopSignal } from '../signals.js';
import { steppedCommandsOf } from '../user-commands.js';

type Flags = MasterFlags & RunFlags;

/** The others are about processes, cores and real time. A simulation is an instance apart, whatever `-D` says. */
const SIMULATED: (keyof Flags)[] = [
  'sim',
  'schedule',
  'client',
  'fault',
  'change',
  'bag',
  'optional',
  'clientTimeout',
  'epochs',
  'duration',
  'overrunPolicy',
  'skipOnOverrun',
  'timeoutUs',
  'log',
  'blockingLogging',
  'summary',
  'param',
  'params',
  'wcet',
  'record',
  'recordOnly',
  'recordExcept',
  'inspect',
  'discriminator',
];

export async function simulateApplication(files: string[], flags: Flags, command: Command): Promise<void> {
  const unfit = command.options.find((option) => {
    const key = option.attributeName();
    return command.getOptionValueSource(key) === 'cli' && !SIMULATED.includes(key as keyof Flags);
  });
  if (unfit) throw new InputError(`${unfit.long} is for a real run, and cannot go with --sim`);
  const [file, ...others] = [...files, ...(flags.schedule ?? [])];
  if (file === undefined || others.length > 0)
    throw new InputError('--sim needs exactly one application, as in stm run app.ts --sim');
  checkRecordFlags(flags);
  const rules = { frames: flags.epochs, durationNs: flags.duration, overrunPolicy: overrunPolicyOf(flags) };
  const [settings, timeoutNs] = [readSettings(flags), timeoutNsOf(flags)];
  // One debugger sees all clients, whichever is named.
  if (flags.inspect) awaitDebugger(Number(/:(\d+)$/.exec(flags.inspect[0])?.[1] ?? INSPECTOR_PORT));
  await withNodes(async () => {
    const declarations = await loadDeclarations(file, settings);
    const schedule = await loadSchedule(file, { settings, wcet: flags.wcet });
    checkOutputs(
      flags,
      [schedule],
      [flags.wcet, flags.params, ...(flags.bag === undefined ? [] : bagFilesOf(flags.bag))].filter(
        (input) => input !== undefined,
      ),
    );
    for (const output of [flags.summary, flags.log]) if (output !== undefined) requireWritable(output);
    for (const warning of schedule.warnings) warn(warning);
    const [clients, faults] = [
      clientPoliciesOf(flags, [schedule]),
      flags.fault?.map((each) => faultOf(each, schedule)),
    ];
    const changes = flags.change?.map((each) => changeOf(each, schedule));
    const commands = steppedCommandsOf(flags.client, declarations, declarations.instances);
    const bag =
      flags.bag === undefined
        ? undefined
        : await (await import('../../ros/bag-feed.js')).openBagFeed(flags.bag, declarations, warn);
    const dayOriginUs = bag?.originUs ?? 0;
    const recording = await openRecording(flags, declarations, schedule, settings, dayOriginUs);
    let run: SimulatedRun | undefined;
    try {
      const loggerFor = recording?.loggerFor.bind(recording);
      const onStopRequest = (cause: string): void => printError(`stopping: ${cause}`);
      run = await SimulatedRun.start({
        declarations,
        instances: bag?.instances,
        schedule,
        rules: { ...rules, dayOriginUs },
        clients,
        faults,
        changes,
        onLoss: (client) => recording?.noteLoss(client),
        timeoutNs,
        commands,
        traceFile: flags.log,
        loggerFor,
        warn,
        onStopRequest,
      });
      if (bag) bag.onEnd = () => run?.complete();
      await runToEnd(run, recording);
    } finally {
      const totals = recording?.close();
      const summary = run && { ...run.summary(), recording: totals };
      if (summary && flags.summary !== undefined) writeWhole(flags.summary, `${toJson(summary, 2)}\n`);
      if (summary) print(formatSummary(summary));
    }
  });
}

function faultOf(given: string, schedule: Schedule): TimedFault {
  const [, kind, client, at] = /^([^:]+):(.+)@(.+)$/s.exec(given) ?? [];
  if (kind === undefined) throw new InputError(`--fault ${given}: must be KIND:CLIENT@TIME, as in kill:planner@2s`);
  return checkFault({ kind: kind as TimedFault['kind'], client, at }, clientNamesOf([schedule]), `--fault ${given}`);
}

function changeOf(given: string, { data }: Schedule): TimedChanges {
  const [, instance, key, value, at] = /^([^.=]+)\.([^=]+)=(.*)@([^@]+)$/s.exec(given) ?? [];
  const [place, atNs] = [`--change ${given}`, parseDuration(at ?? '')];
  if (atNs === undefined) throw new InputError(`${place}: must be INSTANCE.KEY=VALUE@TIME, as in pid.gain=2@500ms`);
  return { atNs, changes: changesFrom([{ place, instance, key, value }], data?.live?.nodes ?? []) };
}

async function runToEnd(run: SimulatedRun, recording: SimulatedRecording | undefined): Promise<void> {
  if (recording) recording.readClockNs = () => run.nowNs;
  const stopListening = onStopSignal((signal) => run.requestStop(signal));
  await run.runUntil(Number.POSITIVE_INFINITY).finally(stopListening);
}

async function openRecording(
  flags: Flags,
  declarations: Declarations,
  { text }: Schedule,
  settings: readonly Setting[],
  dayOriginUs: number,
): Promise<SimulatedRecording | undefined> {
  const { record: file } = flags;
  if (file === undefined) return undefined;
  const [{ contentsOf }, { onLossOf, SimulatedRecording }] = await Promise.all([
    import('../../recording/format.js'),
    import('../../recording/simulated-recording.js'),
  ]);
  const contents = contentsOf(declarations, text, settings, chosenOutputs(declarations, flags));
  const release = await awaitReader(file, { warn }, () => false);
  try {
    return new SimulatedRecording(
      file,
      declarations,
      contents,
      onLossOf(file, !flags.blockingLogging, warn),
      BigInt(dayOriginUs) * 1000n,
    );
  } finally {
    release?.();
  }
}
