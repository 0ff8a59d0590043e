// Spins on the cores that each line of stdin lists.
import { writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { must } from '../../base/errors.js';
import { spinWhenIdle } from '../../os/wakefulness.js';

/** Where the kernel shares cores out by session, the idle class alone would still take half of one from other sessions. */
function giveWayToOtherSessions(triesLeft = 20): void {
  try {
    writeFileSync('/proc/self/autogroup', '19');
  } catch (error) {
    // Without privileges it may be written ten times a second, on the whole machine.
    if ((error as NodeJS.ErrnoException).code === 'EAGAIN' && triesLeft > 0)
      setTimeout(giveWayToOtherSessions, 100, triesLeft - 1).unref();
  }
}

// A service manager signals everything at once, and the master then ends this process in its own time.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
giveWayToOtherSessions();
let threads: { close(): void }[] = [];
for await (const line of createInterface({ input: process.stdin })) {
  for (const thread of threads) thread.close();
  threads = (JSON.parse(line) as number[]).map((core) => must(spinWhenIdle(core)));
}
