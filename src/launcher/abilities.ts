import { InputError } from '../base/errors.js';
import { suggest } from '../base/words.js';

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

export interface Abilities {
  allowed: string[];
  denied: string[];
}

/** Each list has abilities, `allow` (the default) or `deny` for those after it, and perhaps `root` or `nonroot`. */
export function readAbilities(lists: readonly string[], runsAsRoot: boolean): Abilities {
  const found = { allow: new Map<string, string>(), deny: new Map<string, string>() };
  for (const list of lists) {
    const words = list
      .toLowerCase()
      .split(',')
      .map((word) => word.trim());
    const isMode = (word: string): word is 'allow' | 'deny' => word === 'allow' || word === 'deny';
    const applies = words.includes(runsAsRoot ? 'root' : 'nonroot') || !words.includes(runsAsRoot ? 'nonroot' : 'root');
    const rest = words.filter((word) => word !== 'root' && word !== 'nonroot');
    if (rest.every(isMode)) throw new InputError(`-A ${list} names no ability`);
    let mode = words.find(isMode) ?? 'allow';
    for (const word of rest) {
      if (isMode(word)) mode = word;
      else if (capabilityOf(word, mode) && applies) found[mode].set(capabilityOf(word, mode), word);
    }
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

function capabilityOf(word: string, mode: 'allow' | 'deny'): string {
  const [ability, ...subrange] = word.split(/[:=]/);
  const capability = CAPABILITIES.get(ability);
  if (capability === undefined) throw new InputError(`unknown ability ${word}${suggest(ability, CAPABILITIES.keys())}`);
  if (subrange.length > 0)
    throw new InputError(`Linux cannot hold ${ability} to a subrange, so ${word} is refused and not widened`);
  if (capability === '' && mode === 'deny') throw new InputError(`Linux cannot enforce a denial of ${ability}`);
  return capability;
}
