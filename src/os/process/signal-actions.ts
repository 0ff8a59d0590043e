import { constants } from 'node:os';
import { bind, type Pointer, supported } from '../libc.js';
import { readProc } from './proc.js';

/** The C library's `struct sigaction`, in 32-bit words. */
const ACTION = { flags: 34, words: 38 };
const SA_NOCLDSTOP = 1;
const O_ACCMODE = 3;
const O_WRONLY = 1;

const sigaction = bind<[number, Pointer, Pointer]>('int sigaction(int, void *, void *)');

/** Keeps a child's stopping and continuing from waking the event loop. Call it once Node is watching for a child's end. */
export function ignoreChildStops(): void {
  const action = new Int32Array(ACTION.words);
  if (sigaction(constants.signals.SIGCHLD, null, action) !== 0) return;
  action[ACTION.flags] |= SA_NOCLDSTOP;
  sigaction(constants.signals.SIGCHLD, action, null);
}

/**
 * Whether the process was started with SIGHUP ignored, as by nohup. Call it before listening for that signal.
 * Node has put the default action back by now, so this goes by what is left to see.
 */
export function wasHangUpIgnored(): boolean {
  if (!supported) return false;
  const action = new Int32Array(ACTION.words);
  // Starting a program clears an action's flags, and Node sets only those that were ignored. On x64 that leaves a flag.
  const wasReset =
    sigaction(constants.signals.SIGHUP, null, action) === 0 && action[0] === 0 && action[ACTION.flags] !== 0;
  // nohup replaces a terminal on stdin with something that cannot be read, which also comes through a wrapper like npx.
  const stdinFlags = Number.parseInt(/^flags:\s*(\d+)/m.exec(readProc('self/fdinfo/0'))?.[1] ?? '0', 8);
  // Most shells put the path of the command that they start into `_`.
  const isNamed = process.arch !== 'x64' && /(^|\/)nohup$/.test(process.env._ ?? '');
  return wasReset || (stdinFlags & O_ACCMODE) === O_WRONLY || isNamed;
}
