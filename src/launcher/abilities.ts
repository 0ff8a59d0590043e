import { InputError } from '../base/errors.js';
import { nearMiss } from '../base/words.js';

/** QNX abilities as Linux capabilities. Those without one are never restricted. */
const CAPABILITIES = new Map([
  ['mem_lock', 'ipc_lock'],
  ['priority', 'sys_nice'],
  ['schedule', 'sys_nice'],
  ['clockset', 'sys_time'],
  ['io', 'sys_rawio'],
  ['mem_phys', 'sys_rawio'],
  ['setuid', 'setuid'],
  ['setgid', 'setgid'],
  ['signal', 'kill'],
  ['rlimit', 'sys_resource'],
  ['reboot', 'sys_boot'],
  ['spawn', ''],
  ['fork', ''],
]);

/** The rest of QNX's own abilities. */
const FOREIGN = new Set(
  `able_create able_priv aps_root channel_connect child_newapp chroot clockperiod confset connection cpumode
  default_timer_tolerance event getid high_resolution_timer interrupt interruptevent keydata mac_policy map_fixed mem_add
  mem_global mem_peer mem_special msg_queue path_trust pathspace pgrp power privreg prot_exec prot_write_and_exec
  public_channel qnet qvm rconstraint rlimit_peer rsrcdbmgr runstate runstate_burst sandbox session settypeid
  sigev_thread spawn_setgid spawn_setuid srandom swap timer trace umask v86 wait xprocess_able xprocess_debug
  xprocess_mem_read xprocess_query xthread_threadctl`.split(/\s+/),
);
const QUALIFIERS = ['root', 'nonroot', 'all', 'lock', 'inherit'];

type Operation = 'allow' | 'deny';
const isOperation = (word: string): word is Operation => word === 'allow' || word === 'deny';

export interface Abilities {
  allowed: string[];
  denied: string[];
}

/** Each list has abilities, `allow` (the default) or `deny`, and perhaps qualifiers. With both, each is for those after it. */
export function readAbilities(lists: readonly string[], runsAsRoot: boolean, warnings: string[]): Abilities {
  const found = { allow: new Map<string, string>(), deny: new Map<string, string>() };
  for (const list of lists) {
    const words = list
      .toLowerCase()
      .split(',')
      .map((word) => word.trim());
    const applies =
      words.includes('all') ||
      words.includes(runsAsRoot ? 'root' : 'nonroot') ||
      !words.includes(runsAsRoot ? 'nonroot' : 'root');
    if (words.includes('noinherit'))
      throw new InputError(
        `-A ${list}: Linux passes a capability, or its denial, on to all that a program starts, so noinherit cannot be kept`,
      );
    const rest = words.filter((word) => !QUALIFIERS.includes(word));
    if (rest.every(isOperation)) throw new InputError(`-A ${list} names no ability`);
    requireOneReading(rest, list);
    let operation = rest.find(isOperation) ?? 'allow';
    for (const word of rest) {
      if (isOperation(word)) operation = word;
      else if (capabilityOf(word, operation) && applies) found[operation].set(capabilityOf(word, operation), word);
    }
    if (applies && words.includes('lock') && (rest.includes('allow') || !rest.includes('deny')))
      warnings.push(
        `-A ${list}: on Linux a program can always give up what it was allowed, so lock holds only for denials`,
      );
  }
  for (const [capability, ability] of found.deny) {
    const allowed = found.allow.get(capability);
    if (allowed)
      throw new InputError(
        `Linux cannot deny ${ability} and allow ${allowed}: both are CAP_${capability.toUpperCase()}`,
      );
  }
  return { allowed: [...found.allow.keys()], denied: [...found.deny.keys()] };
}

/** On QNX an operation may follow its ability, so a list with both operations must leave no doubt. */
function requireOneReading(words: string[], list: string): void {
  if (!words.includes('allow') || !words.includes('deny')) return;
  const isClear =
    isOperation(words[0]) && words.every((word, i) => !isOperation(word) || !isOperation(words[i + 1] ?? 'deny'));
  if (!isClear)
    throw new InputError(
      `-A ${list} can be read two ways, since allow and deny may go with the ability before or after them (give each its own -A)`,
    );
}

function unknownAbility(word: string, ability: string): InputError {
  if (FOREIGN.has(ability) || ability === 'able' || ability.includes('/'))
    return new InputError(
      `${word} is an ability of QNX that stands for no Linux capability here, so it can be neither allowed nor denied (leave it out)`,
    );
  const meant = nearMiss(ability, [...CAPABILITIES.keys(), ...QUALIFIERS, 'allow', 'deny']);
  return new InputError(
    `unknown ability ${word} (${meant ? `did you mean ${meant}?` : `there are ${[...CAPABILITIES.keys()].join(', ')}`})`,
  );
}

function capabilityOf(word: string, operation: Operation): string {
  const [ability, ...subrange] = word.split(/[:=]/);
  const capability = CAPABILITIES.get(ability);
  if (capability === undefined) throw unknownAbility(word, ability);
  if (subrange.length > 0)
    throw new InputError(`Linux cannot hold ${ability} to a subrange, so ${word} is refused and not widened`);
  if (capability === '' && operation === 'deny') throw new InputError(`Linux cannot enforce a denial of ${ability}`);
  return capability;
}
