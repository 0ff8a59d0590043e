import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT, STM, scenario } from './helpers/processes.js';

const ROWS = [
  ['base'],
  ['os'],
  ['schedule'],
  ['fifo'],
  ['nvs', 'ipc', 'trace'],
  ['protocol'],
  ['compiler', 'analysis', 'runtime'],
  ['master', 'client', 'manager'],
  ['supervisor'],
  ['nodes', 'launcher', 'domains', 'probe'],
  ['replay', 'cluster'],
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
    assert.ok(folder === 'replay' || !text.includes("'@mcap/"), `${file} imports MCAP`);
    assert.ok(folder === 'cluster' || !text.includes("'@nats-io/"), `${file} imports NATS`);
    for (const [, path] of text.matchAll(/(?:from |import\()'(\.[^']+)'/g)) {
      const [target] = join(file, '..', path).split('/');
      assert.ok(
        target === folder || (rowOf(target) >= 0 && rowOf(target) < rowOf(folder)),
        `${file} imports from ${target}`,
      );
      assert.ok(folder !== 'schedule' || target !== 'os', `${file} is not pure`);
    }
  }
});

test('no file imports itself by way of others', () => {
  const importsOf = (file) =>
    Array.from(readFileSync(join(ROOT, 'src', file), 'utf8').matchAll(/from '(\.[^']+)\.js'/g), ([, path]) =>
      join(file, '..', `${path}.ts`),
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
