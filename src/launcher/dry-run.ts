// Applies a launch's settings to a harmless program first. Afterwards a refusal could not be told from the program's
// own failure, and setpriv passes over a capability that it cannot grant or drop without a word.
import { spawnSync } from 'node:child_process';
import { StmError } from '../base/errors.js';
import type { Launch } from './settings.js';

/** From linux/capability.h. */
const BITS: Record<string, number> = {
  kill: 5,
  setgid: 6,
  setuid: 7,
  ipc_lock: 14,
  sys_rawio: 17,
  sys_boot: 22,
  sys_nice: 23,
  sys_resource: 24,
  sys_time: 25,
};

export function dryRun({ command: [program], wrappers, abilities }: Launch): void {
  if (wrappers.length === 0) return;
  const [tool, ...args] = [...wrappers.flat(), '/bin/cat', '/proc/self/status'];
  const { status, stdout, stderr } = spawnSync(tool, args, { encoding: 'utf8' });
  const has = (set: string, capability: string): boolean =>
    ((BigInt(`0x${new RegExp(`^${set}:\\s*(\\w+)`, 'm').exec(stdout)?.[1] ?? 0}`) >> BigInt(BITS[capability])) & 1n) ===
    1n;
  const refusals =
    status === 0
      ? [
          ...abilities.allowed
            .filter((capability) => !has('CapAmb', capability))
            .map((capability) => `CAP_${capability.toUpperCase()} cannot be granted`),
          ...abilities.denied
            .filter((capability) => has('CapBnd', capability))
            .map((capability) => `CAP_${capability.toUpperCase()} cannot be denied`),
        ]
      : [String(stderr).trim()];
  if (refusals.length > 0)
    throw new StmError(
      'STM_ERROR_GENERIC',
      `a setting cannot be applied, so ${program} was not started: ${refusals.join('; ')}`,
    );
}
