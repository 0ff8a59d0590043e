import { statSync } from 'node:fs';
import { RunSupervisor } from '../supervisor/run-supervisor.js';
import { runMaster } from './master-command.js';
import { type MasterFlags, splitFiles } from './master-flags.js';
import { toMasterOptions } from './master-options.js';
import { type StartFlags, startsOf } from './run-starts.js';

export async function run(files: string[], flags: MasterFlags & StartFlags): Promise<void> {
  const schedule = [
    ...files.flatMap((file) => (statSync(file, { throwIfNoEntry: false }) ? [file] : splitFiles(file))),
    ...(flags.schedule ?? []),
  ];
  const scheduleManagerName = flags.scheduleManagerName ?? (flags.manager === undefined ? undefined : 'default');
  const options = await toMasterOptions({ ...flags, schedule, scheduleManagerName });
  if (flags.discriminator === undefined && !process.env.STM_DISCRIMINATOR) options.discriminator = 'free';
  await runMaster(options, flags, new RunSupervisor(startsOf(options, flags), options));
}
