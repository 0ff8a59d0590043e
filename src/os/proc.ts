// Reading /proc, where a process may go at any moment.
import { readdirSync, readFileSync } from 'node:fs';

/** A file of /proc or /sys, which is empty if there is none. */
export function readSystemFile(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

/** A file in /proc, which is empty once its process has gone. */
export function readProc(path: string): string {
  return readSystemFile(`/proc/${path}`);
}

/** How long a hypervisor has kept this machine's cores from running, added up over all of them, in steps of 10 ms. */
export function stolenNs(): number {
  return 1e7 * (Number(readProc('stat').split(/\s+/, 9)[8]) || 0);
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
