import { existsSync, statSync } from 'node:fs';
import { findProgram } from '../base/command-line.js';
import { RunSupervisor } from '../supervisor/run-supervisor.js';
import { runMaster } from './master-command.js';
import { type MasterFlags, splitFiles } from './master-flags.js';
import { checkOutputs, toMasterOptions } from './master-options.js';
import { type StartFlags, startsOf } from './run-starts.js';

export async function run(files: string[], flags: MasterFlags & StartFlags): Promise<void> {
  const schedule = [
    ...files.flatMap((file) => (statSync(file, { throwIfNoEntry: false }) ? [file] : splitFiles(file))),
    ...(flags.schedule ?? []),
  ];
  const scheduleManagerName = flags.scheduleManagerName ?? (flags.manager === undefined ? undefined : 'default');
  const options = await toMasterOptions({ ...flags, schedule, scheduleManagerName });
  if (flags.discriminator === undefined && !process.env.STM_DISCRIMINATOR) options.discriminator = 'free';
  const starts = startsOf(options, flags);
  const commands = options.schedules.flatMap((each) => [...each.commands.values()]);
  // A command's arguments are often files that it reads or writes.
  const programFiles = commands.flatMap(([program, ...args]) => [
    findProgram(program) ?? program,
    ...args.filter(existsSync),
  ]);
  checkOutputs(flags, options.schedules, [...starts.map(({ args }) => args[0]), ...programFiles]);
  await runMaster(options, flags, new RunSupervisor(starts, options, flags.stopTimeout / 1e6));
}
