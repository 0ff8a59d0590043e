// Checks one launch's options, and turns them into the util-linux commands that apply them before the program starts.
import { basename } from 'node:path';
import { unique } from '../base/collections.js';
import { findProgram } from '../base/command-line.js';
import { InputError, StmError } from '../base/errors.js';
import { suggest } from '../base/words.js';
import { loadIpcConfig } from '../ipc/config.js';
import { allowedCores, MAX_CORES, pinTo } from '../os/cores.js';
import { groupId, ownGroups, ownUser } from '../os/process/accounts.js';
import { readProc } from '../os/process/proc.js';
import { type Abilities, readAbilities } from './abilities.js';

const DEFAULT_TIMEOUT_MS = 10_000;
const MOST_TIMEOUT_MS = 30_000;
/** Of Linux 5.9 and later. */
const LAST_CAPABILITY = 40;
const MOST_ID = 2 ** 32 - 2;
/** Linux grants these through a resource limit as well, so a denial has to close that too. */
const LIMITS = new Map([
  ['ipc_lock', ['--memlock=0']],
  ['sys_nice', ['--rtprio=0', '--nice=0']],
]);

export interface LaunchOptions {
  U?: string;
  cpumask?: string;
  priority?: string;
  ability?: string[];
  sciipctag?: string[];
  prewait?: string;
  prewaitTimeout?: string;
  waitfor?: string;
  waitTimeout?: string;
  done?: string;
  wait?: boolean;
  waitcld?: boolean;
  waitcldTime?: string;
  critical?: boolean;
}

export interface Launch {
  command: string[];
  /** Commands that each apply something and then execute the rest of their arguments. */
  wrappers: string[][];
  abilities: Abilities;
  before?: { path: string; timeoutMs: number };
  after?: { path: string; timeoutMs: number };
  done?: string;
  /** How long to wait for its end, if at all. */
  endWithinMs?: number;
  critical: boolean;
  warnings: string[];
}

export function planLaunch(command: string[], options: LaunchOptions): Launch {
  const { prewait, prewaitTimeout, waitfor, waitTimeout, wait, waitcld, waitcldTime } = options;
  if (!command[0]) throw new InputError('no program is given');
  if (prewaitTimeout !== undefined && prewait === undefined)
    throw new InputError('--prewait-timeout goes with --prewait');
  if (waitTimeout !== undefined && waitfor === undefined)
    throw new InputError('--wait-timeout goes with --waitfor (--waitcld-time limits the wait for the end)');
  const warnings: string[] = [];
  const identity = options.U === undefined ? undefined : readIdentity(options.U);
  const abilities = readAbilities(options.ability ?? [], (identity?.uid ?? ownUser()) === 0, warnings);
  const limits = abilities.denied.flatMap((capability) => LIMITS.get(capability) ?? []);
  // The order matters: priority and limits are set while the launcher's privileges still hold.
  const wrappers = [
    options.cpumask === undefined ? [] : affinity(options.cpumask, warnings),
    options.priority === undefined ? [] : priority(options.priority, warnings),
    limits.length === 0 ? [] : ['prlimit', ...limits, '--'],
    privileges(identity, groupsOfTags(options.sciipctag ?? []), abilities),
  ];
  return {
    command,
    wrappers: wrappers.filter((wrapper) => wrapper.length > 0).map(([tool, ...args]) => [findTool(tool), ...args]),
    abilities,
    before:
      prewait === undefined ? undefined : { path: prewait, timeoutMs: timeout(prewaitTimeout, '--prewait-timeout') },
    after: waitfor === undefined ? undefined : { path: waitfor, timeoutMs: timeout(waitTimeout, '--wait-timeout') },
    done: options.done,
    endWithinMs:
      waitcld || waitcldTime !== undefined
        ? timeout(waitcldTime, '--waitcld-time')
        : wait
          ? Number.POSITIVE_INFINITY
          : undefined,
    critical: options.critical === true,
    warnings,
  };
}

/** Refuses a program that is missing, unless it may yet be made: it is waited for, or an earlier launch names it. */
export function requireProgram({ command: [program], before }: Launch, earlier: readonly Launch[]): void {
  const mayCome =
    before ||
    earlier.some(({ command, after }) =>
      [...command.slice(1), after?.path].some((word) => word?.split(/[\s/=;&|'"<>]+/).includes(basename(program))),
    );
  if (!mayCome && !findProgram(program))
    throw new InputError(`${program} is no program that can be executed (if an earlier line makes it, add --prewait)`);
}

function findTool(name: string): string {
  const file = findProgram(name);
  if (file) return file;
  throw new StmError(
    'STM_ERROR_NOT_SUPPORTED',
    `${name} is needed to apply a setting, but is not on PATH (install util-linux)`,
  );
}

/** Hexadecimal after 0x, octal after 0, else decimal. */
function wholeNumber(text: string, what: string, most: number | bigint): bigint {
  const value = /^(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.test(text) ? BigInt(text.replace(/^0(?=\d)/, '0o')) : undefined;
  if (value === undefined)
    throw new InputError(`${what} must be a number (0x for hexadecimal, a leading 0 for octal), not "${text}"`);
  if (value > most) throw new InputError(`${what} must be at most ${most}, not ${text}`);
  return value;
}

function timeout(text: string | undefined, what: string): number {
  return Number(wholeNumber(text ?? '0', what, MOST_TIMEOUT_MS)) || DEFAULT_TIMEOUT_MS;
}

interface Identity {
  uid: number;
  gid: number;
  groups: number[];
}

function readIdentity(text: string): Identity {
  const [, user, rest] = /^([^:]+):([^:]+)$/.exec(text) ?? [];
  if (user === undefined) throw new InputError(`-U must be UID:GID[,SGID...], not ${text}`);
  const [uid, gid, ...groups] = [user, ...rest.split(',')].map((part) =>
    Number(wholeNumber(part, 'each ID of -U', MOST_ID)),
  );
  return { uid, gid, groups };
}

function affinity(text: string, warnings: string[]): string[] {
  const mask = wholeNumber(text, '--cpumask', 2n ** BigInt(MAX_CORES) - 1n);
  const all = Array.from({ length: MAX_CORES }, (_, core) => core);
  const own = allowedCores();
  // Only the kernel knows which cores are usable, so it is asked.
  const isUsable = pinTo(all.filter((core) => (mask >> BigInt(core)) & 1n));
  if (!isUsable) {
    warnings.push(`the CPU mask ${text} has no usable CPU, so all are used`);
    pinTo(all);
  }
  const cores = allowedCores();
  pinTo(own);
  return ['taskset', '--cpu-list', cores.join()];
}

function priority(text: string, warnings: string[]): string[] {
  const [, number, policy = 'f'] = /^([^:]*)(?::(.*))?$/s.exec(text) ?? [];
  const level = Number(wholeNumber(number, '--priority', 255));
  if (policy !== 'f' && policy !== 'r')
    throw new InputError(`the policy of --priority must be f (FIFO) or r (round-robin), not "${policy}"`);
  if (level > 99) warnings.push(`priority ${level} is above Linux's highest, so 99 is used`);
  return level === 0 ? [] : ['chrt', policy === 'f' ? '--fifo' : '--rr', String(Math.min(level, 99))];
}

function groupsOfTags(tags: readonly string[]): number[] {
  if (tags.length === 0) return [];
  const { file, channels } = loadIpcConfig();
  return tags.flatMap((tag) => {
    const tagged = channels.filter((channel) => channel.tags.includes(tag));
    if (tagged.length === 0)
      throw new InputError(
        `${file} lists no endpoint with tag=${tag}${suggest(
          tag,
          channels.flatMap((channel) => channel.tags),
        )}`,
      );
    return tagged.flatMap(({ group }) => (group === undefined ? [] : groupId(group)));
  });
}

/** By number, since an older setpriv refuses `all` on a kernel that has capabilities of which it has not heard. */
function allCapabilities(): number[] {
  const last = Number(readProc('sys/kernel/cap_last_cap')) || LAST_CAPABILITY;
  return Array.from({ length: last + 1 }, (_, number) => number);
}

function privileges(identity: Identity | undefined, tagGroups: number[], { allowed, denied }: Abilities): string[] {
  const args = identity ? [`--reuid=${identity.uid}`, `--regid=${identity.gid}`] : [];
  const groups = unique([...(identity?.groups ?? ownGroups()), ...tagGroups]);
  if (identity || groups.length > ownGroups().length)
    args.push(groups.length > 0 ? `--groups=${groups.join()}` : '--clear-groups');
  const changes = [...allowed.map((capability) => `+${capability}`), ...denied.map((capability) => `-${capability}`)];
  // A new identity takes nothing of what the launcher itself could pass on.
  if (identity) changes.unshift(...allCapabilities().map((number) => `-cap_${number}`));
  if (changes.length > 0) args.push(`--inh-caps=${changes.join()}`, `--ambient-caps=${changes.join()}`);
  if (denied.length > 0) args.push(`--bounding-set=${denied.map((capability) => `-${capability}`).join()}`);
  return args.length === 0 ? [] : ['setpriv', ...args, '--'];
}
