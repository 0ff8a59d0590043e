#!/usr/bin/env node
import { type MasterFlags, withMasterFlags } from './master-flags.js';
import { createProgram, runProgram } from './program.js';

const program = withMasterFlags(
  createProgram('stm-master', 'Runs schedules: waits for their clients, and releases their frames on time.'),
);

program.action(async (flags: MasterFlags) => {
  const [{ runMaster }, { toMasterOptions }] = await Promise.all([
    import('./master-command.js'),
    import('./master-options.js'),
  ]);
  await runMaster(await toMasterOptions(flags), flags);
});

await runProgram(program);
