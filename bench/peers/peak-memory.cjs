// Preloaded into a command, to say the most that it had resident.
if (require('node:worker_threads').isMainThread)
  process.on('exit', () => require('node:fs').writeSync(2, `\npeak ${process.resourceUsage().maxRSS} KiB\n`));
