// `npm run bench`, or `npm run bench -- NAME...` for some. Run nothing beside it.
import { cpus, release } from 'node:os';
import { printTable, REAL_TIME, ROUNDS, verdicts } from './support.js';

const DEFAULT = [
  'sensor-to-motor',
  'start',
  'release',
  'cartpole',
  'hand-off',
  'chain',
  'garbage',
  'rate',
  'threads',
  'scale',
  'c-client',
  'programs',
  'autoware',
  'endpoints',
  'recording',
  'viewers',
  'ros',
  'faults',
  'shared-core',
  'socs',
  'domains',
  'compiler',
  'analysis',
];
const ALL = [...DEFAULT, 'endurance'];

const names = process.argv.length > 2 ? process.argv.slice(2) : DEFAULT;
const unknown = names.find((name) => !ALL.includes(name));
if (unknown) {
  console.error(`there is no benchmark ${unknown}; there are ${ALL.join(', ')}`);
  process.exit(2);
}
console.log(
  `${cpus().length} x ${cpus()[0].model}, Linux ${release()}, Node ${process.version}, ${REAL_TIME.length > 0 ? 'with' : 'WITHOUT'} real-time priority`,
);
console.log(`Figures are medians of ${ROUNDS} interleaved rounds, with their range; max is of all rounds.\n`);
for (const name of names) await (await import(`./${name}.js`)).default();
printTable([['measure', 'result', 'target', ''], ...verdicts]);
