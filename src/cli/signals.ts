import { constants } from 'node:os';
import { wasHangUpIgnored } from '../os/process/signal-actions.js';

/** A wrapper such as npm passes on the signal that its process group got as well; that echo is no second signal. */
const ECHO_MS = 20;

/**
 * The first SIGINT, SIGTERM or SIGHUP asks for a clean end, and a second SIGINT or SIGTERM ends the process at once.
 * SIGHUP does nothing where it was ignored from the start. Returns how to stop listening.
 */
export function onStopSignal(stop: (signal: NodeJS.Signals) => void, beforeSuddenEnd?: () => void): () => void {
  const signals = ['SIGINT', 'SIGTERM'] as const;
  const ignoresHangUp = wasHangUpIgnored();
  let first: { signal: NodeJS.Signals; at: number } | undefined;
  const forget = (): void => {
    for (const signal of signals) process.off(signal, listener);
  };
  const listener = (signal: NodeJS.Signals): void => {
    if (!first) {
      first = { signal, at: performance.now() };
      stop(signal);
    } else if (signal !== first.signal || performance.now() - first.at > ECHO_MS) {
      beforeSuddenEnd?.();
      forget();
      process.kill(process.pid, signal);
      // The first process of a container is immune to that.
      process.exit(128 + constants.signals[signal]);
    }
  };
  for (const signal of signals) process.on(signal, listener);
  // A terminal that closes can send several: its own, and the shell's.
  process.on('SIGHUP', () => ignoresHangUp || first || listener('SIGHUP'));
  return forget;
}
