import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT, STM, scenario } from '../helpers/processes.js';
import { test } from '../helpers/suites.js';

const ROWS = [
  ['base'],
  ['os'],
  ['schedule'],
  ['fifo'],
  ['nvs', 'ipc', 'trace'],
  ['v8'],
  ['protocol', 'data'],
  ['ports'],
  ['compiler', 'analysis', 'runtime'],
  ['master', 'client', 'manager'],
  ['supervisor', 'application'],
  ['instances', 'programs', 'generate'],
  ['simulation'],
  ['nodes', 'recording', 'cluster', 'launcher', 'domains', 'probe'],
  ['viewing', 'ros'],
  ['cli'],
];
const rowOf = (folder) => ROWS.findIndex((row) => row.includes(folder));

test('a folder imports only from the rows above its own, and only os imports koffi', () => {
  const files = readdirSync(join(ROOT, 'src'), { recursive: true }).filter((file) => /\/.*\.ts$/.test(file));
  assert.ok(files.length > 50);
  for (const file of files) {
    const [folder] = file.split('/');
    const text = readFileSync(join(ROOT, 'src', file), 'utf8');
    assert.ok(rowOf(folder) >= 0, `${folder} is in no row`);
    assert.ok(folder === 'os' || !text.includes("'koffi'"), `${file} imports koffi`);
    assert.ok(folder === 'recording' || !text.includes("'@mcap/"), `${file} imports MCAP`);
    assert.ok(file.startsWith('cluster/nats/') || !text.includes("'@nats-io/"), `${file} imports NATS`);
    for (const [, path] of text.matchAll(/(?:from |import\()'(\.[^']+)'/g)) {
      const [target] = join(file, '..', path).split('/');
      assert.ok(
        target === folder || (rowOf(target) >= 0 && rowOf(target) < rowOf(folder)),
        `${file} imports from ${target}`,
      );
      assert.ok(folder !== 'schedule' || target !== 'os', `${file} is not pure`);
      assert.ok(!/^(application|instances)$/.test(folder) || target !== 'master', `${file} imports the master`);
    }
  }
});

test('no file imports itself by way of others, not even for a type or later on', () => {
  const importsOf = (file) =>
    Array.from(
      readFileSync(join(ROOT, 'src', file), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)\.js'/g),
      ([, path]) => join(file, '..', `${path}.ts`),
    );
  const finished = new Set();
  const visit = (file, path) => {
    assert.ok(!path.includes(file), [...path, file].join(' -> '));
    if (!finished.has(file)) for (const next of importsOf(file)) visit(next, [...path, file]);
    finished.add(file);
  };
  const files = readdirSync(join(ROOT, 'src'), { recursive: true }).filter((file) => file.endsWith('.ts'));
  for (const file of files) visit(file, []);
  assert.ok(finished.size > 50);
});

test('each folder says what it is for, and has few files side by side', () => {
  const entries = readdirSync(join(ROOT, 'src'), { recursive: true });
  const folders = entries.filter((entry) => !entry.includes('.'));
  assert.ok(folders.length > 20);
  for (const folder of folders) {
    assert.match(readFileSync(join(ROOT, 'src', folder, 'README.md'), 'utf8'), new RegExp(`^# ${folder}\\n\\n\\S`));
    const files = entries.filter((entry) => dirname(entry) === folder && entry.endsWith('.ts'));
    assert.ok(files.length <= 16, `${folder} has ${files.length} files`);
  }
});

scenario('off Linux, files can still be checked, and running says why not', async (scene) => {
  const stm = (...args) =>
    scene.start([
      process.execPath,
      '--import',
      scene.script("Object.defineProperty(process, 'platform', { value: 'darwin' });"),
      STM,
      ...args,
    ]);
  const file = join(ROOT, 'test/fixtures/small.stm');
  await stm('check', file).exits();
  await stm('run', file).exits(1, /STM_ERROR_NOT_SUPPORTED: this needs Linux/);
});
