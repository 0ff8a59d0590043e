// How long the cart and pole takes for one frame, what its clients take of memory, and what V8 compiles once frames run.
// STM_BENCH_BEFORE names the folder of another built checkout, to compare with.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { readProc } from '../dist/os/process/proc.js';
import { CORES, here, interleave, judge, median, printTable, run, spread, start } from './support.js';

const CHAIN = here('peers/sensor-to-motor/app.js');
const FRAME_PATH = ['client', 'data', 'fifo', 'instances', 'nvs', 'os', 'ports', 'protocol', 'runtime'];

/** @param {string} checkout */
async function measureStart(checkout) {
  const command = [process.execPath, `${checkout}/dist/cli/stm.js`, 'run', `${checkout}/clients/cartpole.ts`];
  const { ms } = await run([...command, '-e', 1]);
  const running = start([...command, '-v']);
  await running.says(/first release/);
  await delay(1000);
  const pids = [...running.output.stderr.matchAll(/has joined as process (\d+)/g)].map(([, pid]) => pid);
  const bytes = Math.max(...pids.map((pid) => 4096 * Number(readProc(`${pid}/statm`).split(' ')[1])));
  await running.stop();
  return { ns: 1e6 * ms, bytes };
}

/** The names of our functions that `--trace-opt` and `--trace-deopt` show after the first release, in any of three clients. */
async function measureCompiling() {
  const sources = FRAME_PATH.flatMap((folder) =>
    readdirSync(here(`../dist/${folder}`), { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith('.js'))
      .map((name) => readFileSync(here(`../dist/${folder}/${name}`), 'utf8')),
  ).join('\n');
  const ours = new Set(
    [...sources.matchAll(/^\s*(?:export )?(?:function |[gs]et )?#?(\w+)\(.*\) \{$/gm)].map(([, name]) => name),
  );
  const env = ['env', `CORE=${CORES[1]}`];
  const master = start([...env, process.execPath, here('../dist/cli/stm-master.js'), '-s', CHAIN]);
  const clients = ['sensor', 'controller', 'motor'].map((name) => {
    const code = `import app from ${JSON.stringify(pathToFileURL(CHAIN))}; await app.runClient('${name}');`;
    const flags = ['--trace-opt', '--trace-deopt', '--input-type=module', '-e', code];
    return start([...env, process.execPath, ...flags], master.discriminator);
  });
  await master.says(/schedule \d+ started/);
  const before = clients.map(({ output }) => output.stdout.length);
  await delay(8000);
  const text = clients.map(({ output }, i) => output.stdout.slice(before[i])).join('\n');
  await Promise.all([master.stop(), ...clients.map(({ ended }) => ended)]);
  const events = text.matchAll(
    /^\[(?:completed compiling|bailout|marking dependent).*?<(?:JSFunction|SharedFunctionInfo) (?:[gs]et )?#?(\w+)/gm,
  );
  return [...events].map(([, name]) => name).filter((name) => ours.has(name));
}

export default async function startUp() {
  const { STM_BENCH_BEFORE: before } = process.env;
  const results = await interleave({
    'this checkout': () => measureStart(here('..')),
    'the one before': before !== undefined && (() => measureStart(before)),
  });
  const typical = (/** @type {string} */ name, /** @type {'ns' | 'bytes'} */ key) =>
    median((results[name] ?? []).map((round) => round[key]));
  printTable([
    ['the cart and pole', 'with -e 1', 'its largest client, resident'],
    ...Object.entries(results).map(([name, rounds]) => [
      name,
      spread(rounds.map(({ ns }) => ns)),
      `${(typical(name, 'bytes') / 1e6).toFixed(1)} MB`,
    ]),
  ]);
  judge(
    'the cart and pole with -e 1, to the checkout before',
    typical('this checkout', 'ns') / typical('the one before', 'ns'),
    'at most',
    0.5,
  );
  judge('a client of the cart and pole, resident', typical('this checkout', 'bytes') / 1e6, 'at most', 65, ' MB');

  const { compiled } = await interleave({ compiled: measureCompiling });
  console.log(
    `compiled or discarded after the first release: ${compiled.map((names) => names.join(' ') || 'none').join('; ')}\n`,
  );
  judge(
    'our functions compiled or discarded after the first release',
    median(compiled.map(({ length }) => length)),
    'at most',
    0,
    '',
  );
}
