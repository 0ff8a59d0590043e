import { readdirSync, readFileSync, statSync } from 'node:fs';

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

/** A file in /proc, which is empty once its process has gone. */
export function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'latin1');
  } catch {
    return '';
  }
}

export function threadsOf(pid: number): number[] {
  try {
    return readdirSync(`/proc/${pid}/task`).map(Number);
  } catch {
    return [];
  }
}

/** `state` is ps's letter, and X for a process or thread that has gone. */
export function statOf(path: string | number): { state: string; group: number } {
  const text = readProc(`${path}/stat`);
  const [state, , group] = text.slice(text.lastIndexOf(')') + 2).split(' ');
  return { state: state || 'X', group: Number(group) };
}

/** Not counting zombies, which a container's first process may never collect. */
export function liveGroups(): Set<number> {
  const stats = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map(statOf);
  return new Set(stats.filter(({ state }) => state !== 'Z' && state !== 'X').map(({ group }) => group));
}

/** Tells a file from a later one of the same name. */
export function identityOf(file: string): string {
  const { ino, birthtimeNs } = statSync(file, { bigint: true });
  return `${ino} ${birthtimeNs}`;
}
