import { InputError } from '../../base/errors.js';
import { bind, viewAt } from '../libc.js';

const getgrnam = bind<[string], number | bigint>('uintptr_t getgrnam(const char *)');
/** Where `gr_gid` lies in a `struct group`. */
const GR_GID = 16;

export function ownUser(): number {
  return process.geteuid?.() ?? 0;
}

export function ownGroups(): number[] {
  return process.getgroups?.() ?? [];
}

/** The ID of a group that is given by name or number. */
export function groupId(group: string): number {
  if (/^\d{1,9}$/.test(group)) return Number(group);
  const found = BigInt(getgrnam(group));
  if (found === 0n) throw new InputError(`there is no group ${group} on this machine`);
  return new Uint32Array(viewAt(found + BigInt(GR_GID), 4))[0];
}
