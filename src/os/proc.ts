// Reading /proc, where a process may go at any moment.
import { readdirSync, readFileSync } from 'node:fs';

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
