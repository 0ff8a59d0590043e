import { type Command, Option } from 'commander';
import type { MasterOptions } from '../../master/options.js';
import { OVERRUN_POLICIES, type OverrunPolicy } from '../../master/pacer/policy.js';
import { type ClientFlags, withClientFlags } from './clients.js';
import { type SocFlags, withSocFlags } from './socs.js';
import { decimal, duration, integer, withDiscriminator } from './values.js';

export interface MasterFlags extends SocFlags, ClientFlags {
  schedule?: string[];
  scheduleManagerName?: string;
  numInputSchedule?: number;
  epochs?: number;
  log?: string;
  logFreq: number;
  blockingLogging?: boolean;
  masterForkedLogPath?: string;
  timeoutUs: number;
  /** False after `-m`. */
  skipOnOverrun: boolean;
  selectPtpClk: string;
  core?: number;
  disableCpuAffinity?: boolean;
  threadPriority: number;
  enableMemlock?: boolean;
  discriminator?: number;
  allowUnregisteredRunnables?: boolean;
  verbose?: boolean;
  duration?: number;
  overrunPolicy?: OverrunPolicy;
  onClientLoss?: 'fail' | 'wait';
  group?: string;
  spinUs?: number;
  keepAwake?: MasterOptions['keepAwake'];
  summary?: string;
  strict?: boolean;
}

export function splitFiles(text: string, earlier: string[] = []): string[] {
  return [
    ...earlier,
    ...text
      .split(',')
      .map((file) => file.trim())
      .filter(Boolean),
  ];
}

export function withMasterFlags(command: Command): Command {
  command
    .option('-s, --schedule <files>', 'schedules to load, with commas or repeated', splitFiles)
    .option('-N, --schedule-manager-name <name>', 'stay idle until this manager starts a schedule; needed for several')
    .option('-i, --num-input-schedule <n>', 'how many schedules there must be', integer(1))
    .option('-e, --epochs <n>', 'end when each hyperepoch has executed this many frames', integer(1))
    .option('--duration <time>', 'end this long after the first release, such as 10s', duration)
    .option('-l, --log <file>', 'write a binary trace')
    .option('-f, --log-freq <n>', 'writes of the trace a second', decimal(0.01, 1000), 15)
    .option('-b, --blocking-logging', 'wait for room in the trace instead of dropping events')
    .option('-L, --master-forked-log-path <folder>', 'folder for the logs of generated clients and started programs')
    .option('--summary <file>', 'write the summary as JSON')
    .option('-t, --timeout-us <n>', 'limit on a fence wait; -1 for none', integer(-1, 2 ** 43), 5_000_000)
    .addOption(
      new Option('--overrun-policy <policy>', 'what follows a frame that ends late (default: skip)').choices(
        OVERRUN_POLICIES,
      ),
    )
    .option('-m, --no-skip-on-overrun', 'the same as --overrun-policy no-skip')
    .addOption(
      new Option(
        '--on-client-loss <action>',
        'fail the run, or wait for a lost client or SoC to come back (default: fail)',
      ).choices(['fail', 'wait']),
    )
    .option(
      '-k, --select-ptp-clk <clock>',
      'clock for printed times: monotonic, realtime, tai or a PTP device',
      'monotonic',
    )
    .option('-c, --core <n>', "the master's core (default: that of the first framesync lane)", integer(0, 1023))
    .option('-C, --disable-cpu-affinity', 'pin neither the master nor the clients')
    .option(
      '-P, --thread-priority <n>',
      '0 (highest) to 98, as SCHED_FIFO 99 to 1; clients are one lower',
      integer(0, 98),
      1,
    )
    .option('-M, --enable-memlock', 'lock the memory of master and clients as it is touched')
    .option(
      '--spin-us <n>',
      'spin this long before a release; 0 turns spinning off (default: follow the wake-up delay)',
      decimal(0, 100_000),
    )
    .addOption(
      new Option('--keep-awake <way>', 'keep idle cores from waking late, at a cost in power')
        .choices(['auto', 'qos', 'spin', 'off'])
        .default('auto'),
    )
    .option('--strict', 'fail where priority, a core, memory locking or --keep-awake qos is refused');
  return withDiscriminator(withSocFlags(withClientFlags(command)))
    .option('--group <group>', 'let the members of this group join')
    .option('--allow-unregistered-runnables', 'pass over runnables that no client registers')
    .option('-v, --verbose', 'log each join and overrun too');
}
