const LINGER_MS = 250;

/** A device or a timer that a node has left open must not keep the process. Writes that are under way may finish. */
export function exitWhenIdle(): void {
  const lingering = setInterval(() => {
    if (process.getActiveResourcesInfo().some((resource) => /Req|Write/.test(resource))) return;
    clearInterval(lingering);
    if (!process.emit('SIGTERM', 'SIGTERM')) process.exit();
  }, LINGER_MS).unref();
}
