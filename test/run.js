// `npm test` and `npm run test:long`. Each takes areas, which are the folders here, as in `npm test -- nodes cluster`.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

const here = dirname(fileURLToPath(import.meta.url));
const [suite, ...words] = process.argv.slice(2);
const [flags, wanted] = [true, false].map((isFlag) => words.filter((word) => word.startsWith('-') === isFlag));
const all = readdirSync(here, { recursive: true }).filter((file) => file.endsWith('.test.js'));
const areas = [...new Set(all.map(dirname))].sort();
const unknown = wanted.find((area) => !areas.includes(area));
if (unknown !== undefined) {
  console.error(`there is no area ${unknown}; there are ${areas.join(', ')}`);
  process.exit(2);
}
/** A file without a test of the suite would count as a test that passed. */
const SIGNS = { quick: /^/, long: /\blong\b[,( ]/, sanitized: /cScenario|conformance|programScenario/ };
const files = all
  .filter((file) => wanted.length === 0 || wanted.includes(dirname(file)))
  .map((file) => relative('.', join(here, file)))
  .filter((file) => SIGNS[suite].test(readFileSync(file, 'utf8').replace(/^(?!import).*$/gm, '')));
if (files.length === 0) {
  console.log(`${wanted.join(', ')}: no ${suite} tests`);
  process.exit(0);
}
const args = ['--test', '--test-concurrency=2', '--test-reporter=spec', ...flags, ...files.sort()];
process.exit(
  spawnSync(process.execPath, args, { stdio: 'inherit', env: { ...process.env, STM_SUITE: suite } }).status ?? 1,
);
