import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Declarations } from '../../application/declarations.js';
import type { Setting } from '../../application/settings.js';
import { findProgram } from '../../base/command-line.js';
import { InputError } from '../../base/errors.js';
import { requireWritable } from '../../base/files.js';
import type { MasterOptions, Recording } from '../../master/options.js';
import { RunSupervisor } from '../../supervisor/run-supervisor.js';
import { isModule, loadDeclarations, usePrecompiled } from '../application.js';
import { type MasterFlags, splitFiles } from '../flags/master.js';
import { checkOutputs, toMasterOptions } from '../flags/master-options.js';
import { checkRecordFlags, chosenOutputs } from '../flags/record.js';
import type { RunFlags } from '../flags/run.js';
import { readSettings } from '../flags/settings.js';
import type { HeadStart } from '../head-start.js';
import { startsOf } from '../run-starts.js';
import { runMaster } from './master.js';

const DEFAULT_RESTART_LIMIT = 5;

export async function run(files: string[], flags: MasterFlags & RunFlags, headStart: HeadStart): Promise<void> {
  const schedule = [
    ...files.flatMap((file) => (statSync(file, { throwIfNoEntry: false }) ? [file] : splitFiles(file))),
    ...(flags.schedule ?? []),
  ];
  const { restart, restartLimit = DEFAULT_RESTART_LIMIT, wcet, params, external } = flags;
  const settings = readSettings(flags);
  checkTogether(flags, settings.length > 0, schedule);
  for (const [file, compiled] of headStart.precompiled) usePrecompiled(file, await compiled);
  const scheduleManagerName = flags.scheduleManagerName ?? (flags.manager === undefined ? undefined : 'default');
  const onClientLoss = restart ? 'wait' : flags.onClientLoss;
  const options = await toMasterOptions({ ...flags, schedule, scheduleManagerName, onClientLoss }, [], {
    settings,
    wcet,
  });
  // A client or a master that is started elsewhere looks for the usual one.
  if (flags.discriminator === undefined && !process.env.STM_DISCRIMINATOR && !external && !options.soc)
    options.discriminator = 'free';
  options.restarts = restart;
  const applications = new Map<string, Declarations>();
  for (const { file, data } of options.schedules)
    if ((data?.nodes || data?.clients) && isModule(file))
      applications.set(file, await loadDeclarations(file, settings));
  const starts = startsOf(options, flags, settings, applications);
  for (const { bridge, client } of [...applications.values()].flatMap(({ instances }) => instances))
    if (starts.some(({ name }) => name === client)) bridge?.prepare();
  options.inspected = starts.filter(({ isInspected }) => isInspected).map(({ name }) => name);
  const commands = [
    ...starts.map(({ command, cwd }) => command.map((word) => (cwd === undefined ? word : resolve(cwd, word)))),
    ...options.schedules.flatMap((each) => [...each.commands.values()]),
  ];
  // A command's arguments are often files that it reads or writes.
  const programFiles = commands.flatMap(([program, ...args]) => [
    findProgram(program) ?? program,
    ...args.filter(existsSync),
  ]);
  checkOutputs(flags, options.schedules, [...programFiles, ...[wcet, params].filter((file) => file !== undefined)]);
  if (flags.record !== undefined) options.recording = await recordingOf(flags.record, flags, options, settings);
  const rules = { stopTimeoutMs: flags.stopTimeout / 1e6, restartLimit: restart ? restartLimit : undefined };
  await runMaster(options, flags, new RunSupervisor(starts, options, rules, headStart.children));
}

async function recordingOf(
  file: string,
  flags: RunFlags,
  { schedules: [schedule], blockingLogging }: MasterOptions,
  settings: readonly Setting[],
): Promise<Recording> {
  requireWritable(file);
  const [{ contentsOf }, { LiveRecording }] = await Promise.all([
    import('../../recording/format.js'),
    import('../../recording/live-recording.js'),
  ]);
  const declarations = await loadDeclarations(schedule.file, settings);
  const contents = contentsOf(declarations, schedule.text, settings, chosenOutputs(declarations, flags));
  return new LiveRecording(file, declarations, contents, blockingLogging);
}

function checkTogether(flags: MasterFlags & RunFlags, hasSettings: boolean, files: string[]): void {
  checkRecordFlags(flags);
  if (flags.fault) throw new InputError('--fault goes with --sim (in a real run, signal the client)');
  if (flags.bag !== undefined) throw new InputError('--bag goes with --sim (in a real run, use ros2 bag play)');
  if (flags.change) throw new InputError('--change goes with --sim (in a real run, use stm param)');
  if (flags.record !== undefined && !(files.length === 1 && isModule(files[0])))
    throw new InputError('--record needs exactly one application, as in stm run app.ts --record run.mcap');
  if (flags.record !== undefined && flags.soc !== undefined)
    throw new InputError('--record needs all clients under one master, and cannot go with -x');
  if (hasSettings && files.filter(isModule).length !== 1)
    throw new InputError('--param and --params need exactly one application, as in stm run app.ts');
  if (flags.restartLimit !== undefined && !flags.restart) throw new InputError('--restart-limit goes with --restart');
  if (flags.restart && flags.onClientLoss === 'fail')
    throw new InputError('--restart waits for the client, and cannot go with --on-client-loss fail');
  if (flags.inspect && flags.overrunPolicy === 'abort')
    throw new InputError('--inspect cannot go with --overrun-policy abort, under which a breakpoint fails the run');
}
