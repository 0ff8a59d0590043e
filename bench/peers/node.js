// Plain Node, and reactor-ts, printing one time in nanoseconds on each line: node.js interval|reactor|messages COUNT.
import { fork } from 'node:child_process';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

const [mode, count, modules] = process.argv.slice(2);
/** @type {number[]} */
const times = [];

/** @param {number} ms */
function note(ms) {
  if (times.push(Math.round(Math.abs(ms) * 1e6)) < Number(count)) return;
  process.stdout.write(`${times.join('\n')}\n`, () => process.exit());
  times.length = 0;
}

let last = performance.now();
if (mode === 'interval') {
  // It keeps no grid, so all that it can be held to is one period after its last call.
  setInterval(() => {
    const now = performance.now();
    note(now - last - 1);
    last = now;
  }, 1);
} else if (mode === 'reactor') {
  const { App, Args, Timer, TimeValue, Triggers } = createRequire(`${modules}/`)('@lf-lang/reactor-ts');
  const app = new App();
  const timer = new Timer(app, 0, TimeValue.msec(1));
  /** @this {{ util: Record<string, () => { subtract(other: unknown): { seconds: number, nanoseconds: number } }> }} */
  function react() {
    const { seconds, nanoseconds } = this.util.getCurrentPhysicalTime().subtract(this.util.getCurrentLogicalTime());
    note(1e3 * seconds + nanoseconds / 1e6);
  }
  app.addReaction(new Triggers(timer), new Args(), react);
  app._start();
} else if (mode === 'messages') {
  const child = fork(fileURLToPath(import.meta.url), ['echo']);
  child.on('message', () => {
    const now = performance.now();
    note((now - last) / 2);
    last = now;
    child.send(0, () => {});
  });
  child.once('spawn', () => child.send(0));
  child.once('message', () => times.pop());
} else {
  process.on('message', () => process.send?.(0, undefined, undefined, () => {}));
}
