import { existsSync } from 'node:fs';
import { groupBy, unique } from '../../base/collections.js';
import { InputError } from '../../base/errors.js';
import { refuseOverwrite, requireWritable } from '../../base/files.js';
import { plural } from '../../base/words.js';
import type { ClusterOptions } from '../../master/cluster.js';
import type { MasterOptions } from '../../master/options.js';
import { logFileOf } from '../../master/tracing/lane-logs.js';
import { groupId } from '../../os/process/accounts.js';
import { chooseDiscriminator } from '../../protocol/discovery.js';
import { MAX_CLIENTS, type Schedule } from '../../schedule/model.js';
import { takeServiceManager } from '../../supervisor/service-manager.js';
import { keepYoungGenerationSmall } from '../../v8/garbage.js';
import { isModule } from '../application.js';
import { type Adjustments, loadSchedule } from '../load.js';
import { clientNamesOf, clientPoliciesOf } from './clients.js';
import type { MasterFlags } from './master.js';
import { placeOnSocs } from './socs.js';

/** Checks the flags against each other and against the schedules. `given` are schedules that need no loading. */
export async function toMasterOptions(
  flags: MasterFlags,
  given: Schedule[] = [],
  adjustments: Adjustments = {},
): Promise<ClusterOptions> {
  const files = flags.schedule ?? [];
  const count = files.length + given.length;
  if (count === 0) throw new InputError('no schedule is given (name one with -s FILE; -h lists the flags)');
  if ((flags.numInputSchedule ?? count) !== count)
    throw new InputError(`-i says ${flags.numInputSchedule}, but -s names ${plural(count, 'schedule')}`);
  const [overrunPolicy, timeoutNs] = [overrunPolicyOf(flags), timeoutNsOf(flags)];
  if (flags.scheduleManagerName === '') throw new InputError('-N needs a name');
  keepYoungGenerationSmall();
  // Before any of the user's code, which may start processes.
  takeServiceManager();
  const whole = [...given, ...(await Promise.all(files.map((file) => loadSchedule(file, adjustments))))];
  const clients = clientPoliciesOf(flags, whole);
  const { schedules, soc, joinCluster } = await placeOnSocs(whole, flags);
  checkTogether(schedules, flags);
  checkOutputs(flags, schedules);
  if (flags.summary !== undefined) requireWritable(flags.summary);
  return {
    schedules,
    soc,
    joinCluster,
    discriminator: chooseDiscriminator(flags.discriminator),
    group: flags.group === undefined ? undefined : groupId(flags.group),
    managerName: flags.scheduleManagerName,
    frames: flags.epochs,
    durationNs: flags.duration,
    overrunPolicy,
    onClientLoss: flags.onClientLoss ?? 'fail',
    clients,
    timeoutNs,
    traceFile: flags.log,
    traceWritesPerSecond: flags.logFreq,
    blockingLogging: flags.blockingLogging === true,
    logFolder: flags.masterForkedLogPath,
    clock: flags.selectPtpClk,
    core: flags.core,
    pin: !flags.disableCpuAffinity,
    threadPriority: flags.threadPriority,
    lockMemory: flags.enableMemlock === true,
    spinNs: flags.spinUs === undefined ? undefined : Math.round(flags.spinUs * 1000),
    keepAwake: flags.keepAwake,
    allowUnregistered: flags.allowUnregisteredRunnables === true,
    strict: flags.strict === true,
  };
}

export function overrunPolicyOf(flags: MasterFlags): MasterOptions['overrunPolicy'] {
  if (!flags.skipOnOverrun && (flags.overrunPolicy ?? 'no-skip') !== 'no-skip')
    throw new InputError(`-m means --overrun-policy no-skip, and cannot go with ${flags.overrunPolicy}`);
  return flags.overrunPolicy ?? (flags.skipOnOverrun ? 'skip' : 'no-skip');
}

export function timeoutNsOf({ timeoutUs }: { timeoutUs: number }): number | undefined {
  if (timeoutUs === 0) throw new InputError('-t 0 would fail every frame (-1 turns the timeout off)');
  return timeoutUs < 0 ? undefined : 1000 * timeoutUs;
}

/** Refuses outputs that would overwrite a schedule, one of the further `inputs`, or each other. */
export function checkOutputs(
  flags: MasterFlags & { record?: string },
  schedules: readonly Schedule[],
  inputs: readonly string[] = [],
): void {
  const { log, summary, record, masterForkedLogPath: folder } = flags;
  const secrets = [flags.natsCreds, flags.natsCa, flags.natsCert, flags.natsKey].filter((file) => file !== undefined);
  const read = [...schedules.map(({ file }) => file), ...secrets, ...inputs];
  const names = unique(['manager', ...schedules.flatMap(({ clients }) => clients.map(({ name }) => name))]);
  const logs = folder === undefined ? [] : names.map((name) => logFileOf(folder, name));
  for (const file of logs) refuseOverwrite(file, read);
  refuseOverwrite(log, [...read, ...logs]);
  refuseOverwrite(summary, [...read, ...logs, log]);
  refuseOverwrite(record, [...read, ...logs, log, summary]);
  // What the scripts import is not known here.
  const script = [log, summary, record].find((file) => file !== undefined && isModule(file) && existsSync(file));
  if (script) throw new InputError(`${script}: writing it would overwrite a script (choose another name)`);
}

function checkTogether(schedules: Schedule[], flags: MasterFlags): void {
  for (const [id, [first, second]] of groupBy(schedules, (schedule) => schedule.id)) {
    if (second)
      throw new InputError(`${first.file} and ${second.file} both have schedule ID ${id}, but IDs must be unique`);
  }
  if (schedules.length > 1 && flags.scheduleManagerName === undefined)
    throw new InputError('several schedules need a schedule manager to choose among them (name one with -N)');
  const clients = clientNamesOf(schedules);
  if (clients.length > MAX_CLIENTS)
    throw new InputError(
      `together the schedules have ${clients.length} clients, more than the limit of ${MAX_CLIENTS}`,
    );
}
