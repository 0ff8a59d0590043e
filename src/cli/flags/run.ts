import type { Command } from 'commander';
import { type RecordFlags, withRecordFlags } from './record.js';
import { decimal, integer, repeated, withStopTimeout } from './values.js';

/** What `stm run` takes beyond the master's flags. */
export interface RunFlags extends RecordFlags {
  sim?: boolean;
  fault?: string[];
  change?: string[];
  bag?: string;
  client?: string[];
  manager?: string;
  external?: string[];
  load: number;
  param?: string[];
  params?: string;
  wcet?: string;
  restart?: boolean;
  restartLimit?: number;
  inspect?: string[];
  stopTimeout: number;
}

export function withParameterFlags(command: Command): Command {
  return command
    .option('--param <instance.key=value>', 'set a parameter of an application', repeated)
    .option('--params <file>', 'set parameters from YAML or JSON');
}

export function withRunFlags(command: Command): Command {
  return withRecordFlags(withStopTimeout(withParameterFlags(command)))
    .option('--sim', 'run an application in this process, in simulated time')
    .option('--bag <path>', 'with --sim: feed the subscribed topics from a ROS 2 bag, and end with it')
    .option('--fault <kind:client@time>', 'with --sim: kill, hang or restart a client, as in kill:planner@2s', repeated)
    .option('--change <instance.key=value@time>', 'with --sim: change a live parameter, as in pid.gain=2@5s', repeated)
    .option(
      '--client <name=command>',
      'run a client from this script or program; one without gets a stand-in',
      repeated,
    )
    .option('--manager <command>', 'run this schedule manager; -N defaults to "default"')
    .option('--external <name>', 'wait for a client that someone else starts', repeated)
    .option('--load <share>', "how much of each runnable's planned time a stand-in spends", decimal(0, 1000), 0.5)
    .option('--wcet <file>', 'use the budgets that stm analyze --wcet measured')
    .option('--restart', 'start a lost client again, after a growing delay')
    .option('--restart-limit <n>', 'fail after so many restarts in a row (default: 5)', integer(1))
    .option('--inspect <client[:port]>', "open that client's inspector on 127.0.0.1 (default port: 9229)", repeated);
}
