import { constants } from 'node:os';
import { bind, type Pointer } from './libc.js';

/** The C library's `struct sigaction`, in 32-bit words. */
const ACTION = { flags: 34, words: 38 };
const SA_NOCLDSTOP = 1;

const sigaction = bind<[number, Pointer, Pointer]>('int sigaction(int, void *, void *)');

/** Keeps a child's stopping and continuing from waking the event loop. Call it once Node is watching for a child's end. */
export function ignoreChildStops(): void {
  const action = new Int32Array(ACTION.words);
  if (sigaction(constants.signals.SIGCHLD, null, action) !== 0) return;
  action[ACTION.flags] |= SA_NOCLDSTOP;
  sigaction(constants.signals.SIGCHLD, action, null);
}
