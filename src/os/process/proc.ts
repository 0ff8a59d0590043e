// Reading /proc, where a process may go at any moment.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { sum } from '../../base/collections.js';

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

let procIsOurs: boolean | undefined;

/** A /proc that was mounted for another PID namespace has numbers that mean other processes here. */
export function isProcOurs(): boolean {
  procIsOurs ??= readLink('/proc/self') === String(process.pid);
  return procIsOurs;
}

/** Tells this process from one with the same ID in another PID namespace. */
export function ownProcessKey(): string {
  return `${readLink('/proc/self/ns/pid').replace(/\D/g, '')}-${process.pid}`;
}

function readLink(path: string): string {
  try {
    return readlinkSync(path);
  } catch {
    return '';
  }
}

export function allProcesses(): number[] {
  return isProcOurs() ? readdirSync('/proc').map(Number).filter(Number.isInteger) : [];
}

export function threadsOf(pid: number): number[] {
  try {
    return readdirSync(`/proc/${pid}/task`).map(Number);
  } catch {
    return [];
  }
}

/** NaN for a process that has gone. */
export function groupOf(pid: number): number {
  const text = readProc(`${pid}/stat`);
  return Number(text.slice(text.lastIndexOf(')') + 2).split(' ')[2]);
}

/** Whether a thread has a core, or waits only for one. */
export function isRunnable(pid: number | 'self', thread: number): boolean {
  return /\) R[^)]*$/.test(readProc(`${pid}/task/${thread}/stat`));
}

/** Of its live threads together. */
export function cpuNsOf(pid: number): number {
  return sum(threadsOf(pid).map((thread) => Number(readProc(`${pid}/task/${thread}/schedstat`).split(' ')[0])));
}

/** Whether a debugger is attached. */
export function isTraced(pid: number): boolean {
  return /^TracerPid:\s*[1-9]/m.test(readProc(`${pid}/status`));
}
