import { type Command, Option } from 'commander';
import { InputError } from '../../base/errors.js';
import { repeated } from './values.js';

const FOREIGN = ['--enable-de', '--setasid', '--dt', '--sid', '--nvivc', '--loopback-uid', '-c', '-d'];

/** The same on the command line and on each line of a file. */
export function withLaunchFlags(command: Command): Command {
  command
    .argument('[program...]', 'the program and its arguments')
    .passThroughOptions()
    .option('--cfg <file>', 'launch each line of a file')
    .option('-U <uid:gid[,sgid...]>', 'credentials')
    .option('-C, --cpumask <mask>', 'affinity')
    .option('-P, --priority <n[:f|r]>', 'real-time priority, FIFO (the default) or round-robin; 0 is none')
    .option('-A, --ability <list>', 'abilities after allow or deny, such as allow,mem_lock,priority', repeated)
    .option('-T, --sciipctag <tag>', 'add the groups of the endpoints with this tag', repeated)
    .option('--prewait <path>', 'wait for the path before the launch')
    .option('--prewait-timeout <ms>', '1 to 30000; 0 is the default, 10000')
    .option('--waitfor <path>', 'wait for the path after the launch')
    .option('--wait-timeout <ms>', 'the limit for --waitfor')
    .option('--done <path>', 'create the path once the launch has succeeded')
    .option('--wait', 'wait for the program to end, and fail unless it exits 0')
    .option('--waitcld', 'the same, with a limit')
    .option('--waitcld-time <ms>', 'the limit for --waitcld')
    .option('--critical', 'if the program ends, stop all that this launch started');
  for (const flag of FOREIGN) {
    const option = new Option(`${flag} [value]`).hideHelp().preset('');
    command.addOption(
      option.argParser(() => {
        throw new InputError(`${flag} needs QNX or Tegra hardware, and is not supported`);
      }),
    );
  }
  return command;
}
