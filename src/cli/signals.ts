/** A wrapper such as npm passes on the signal that its process group got as well; that echo is no second signal. */
const ECHO_MS = 20;

/** The first SIGINT or SIGTERM asks for a clean end, and a second ends the process at once. Returns how to stop listening. */
export function onStopSignal(stop: (signal: NodeJS.Signals) => void, beforeSuddenEnd?: () => void): () => void {
  const signals = ['SIGINT', 'SIGTERM'] as const;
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
    }
  };
  for (const signal of signals) process.on(signal, listener);
  return forget;
}
