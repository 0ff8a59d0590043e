import { readdirSync } from 'node:fs';
import { statOf } from '../os/proc.js';

/** False if the group has no process left. */
export function signalGroup(group: number, signal: NodeJS.Signals | 0): boolean {
  // To kill(2) these would mean every process, our own group, or a single stranger.
  if (group <= 1) return false;
  try {
    return process.kill(-group, signal);
  } catch {
    return false;
  }
}

export function describeExit(code: number | null, signal: NodeJS.Signals | null): string {
  return signal ? `was killed by ${signal}` : `exited with code ${code}`;
}

/** Not counting zombies, which a container's first process may never collect. */
export function liveGroups(): Set<number> {
  const stats = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map(statOf);
  return new Set(stats.filter(({ state }) => state !== 'Z' && state !== 'X').map(({ group }) => group));
}
