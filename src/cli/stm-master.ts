#!/usr/bin/env node
import { type MasterFlags, withMasterFlags } from './flags/master.js';
import { createProgram, runProgram } from './program.js';

const program = withMasterFlags(
  createProgram('stm-master', 'Runs schedules: waits for their clients, and releases their frames on time.'),
);

program.action(async (flags: MasterFlags) => {
  const [{ runMaster }, { toMasterOptions }] = await Promise.all([
    import('./commands/master.js'),
    import('./flags/master-options.js'),
  ]);
  await runMaster(await toMasterOptions(flags), flags);
});

await runProgram(program);
