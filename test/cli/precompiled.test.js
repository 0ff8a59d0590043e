import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { ROOT, STM, scenario, until } from '../helpers/processes.js';
import { long } from '../helpers/suites.js';

/** Its one node says what it has found, and whether tsx is in its process. */
function project(scene, top, found = "''") {
  for (const folder of ['node_modules', 'tmp', 'my lib']) mkdirSync(scene.path(folder), { recursive: true });
  if (!readdirSync(scene.path('node_modules')).includes('stm-runtime'))
    symlinkSync(ROOT, scene.path('node_modules/stm-runtime'));
  scene.file(
    'app.ts',
    `${top}
    import { Application, defineNode } from 'stm-runtime/nodes';
    const hasLoader = (): boolean => (process as any).moduleLoadList.includes('NativeModule internal/modules/esm/hooks');
    const app = new Application('A', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
    app.add('n', defineNode({ name: 'N', passes: {}, async create() {
      console.log('found', ${found}, hasLoader() ? 'with a loader' : 'without a loader', process.pid);
      return {};
    } }), { client: 'c', epoch: 'main', budgets: {} });
    export default app;`,
  );
  return (...args) =>
    scene.start([process.execPath, STM, 'run', 'app.ts', ...args], { env: { TMPDIR: scene.path('tmp') } });
}

function addPackage(scene, name, files) {
  mkdirSync(scene.path(`node_modules/${name}`), { recursive: true });
  scene.file(`node_modules/${name}/package.json`, '{ "type": "module", "exports": "./index.js" }');
  for (const [file, code] of Object.entries(files)) scene.file(`node_modules/${name}/${file}`, code);
}

const leftIn = (scene) => readdirSync(scene.path('tmp')).filter((name) => name.startsWith('stm-'));

scenario(
  'a client runs TypeScript without a loader, in the same order and with its own paths and lines',
  async (scene) => {
    const run = project(
      scene,
      "import './my lib/first.js'; import { seen } from 'driver'; import { a, place } from './my lib/a';",
      "seen, a(), place(), (await import('late')).word",
    );
    addPackage(scene, 'driver', { 'index.js': 'export const seen = process.env.SET_FIRST;' });
    addPackage(scene, 'late', { 'index.js': "export const word = 'lazily';" });
    scene.file('my lib/first.ts', "process.env.SET_FIRST = 'first' as string;");
    scene.file('my lib/first.js', "throw new Error('a stale build');");
    scene.file('my lib/b.mts', "import { name } from './a.ts'; export const b = (): string => name + 'b';");
    scene.file(
      'my lib/a.ts',
      `import { b } from './b.mjs';
    enum Letter { A = 'a' }
    interface Unused { x: number }
    export const [name, a] = [Letter.A, () => b()];
    export const place = () => import.meta.url + new Error().stack!.split('\\n')[1].replace(/.*\\//, ' ');`,
    );
    await run('-e', 1).exits(0, /found first ab file:\S+\/my%20lib\/a\.ts a\.ts:5:\d+\)? lazily without a loader/);
    assert.deepEqual(leftIn(scene), []);
  },
);

long(scenario)('what only a loader can do still works', async (scene) => {
  scene.file('word.ts', "export const word: string = 'typed';");
  scene.file('helper.mjs', "export { word } from './word.ts';");
  scene.file('word.json', '{ "word": "typed" }');
  addPackage(scene, 'sloppy', { 'index.js': "export * from './inner';", 'inner.js': "export const word = 'typed';" });
  for (const top of [
    "const { word } = await import(['./word', 'ts'].join('.'));",
    "const { word } = await import(import.meta.resolve('./word.ts'));",
    "import { word } from './helper.mjs';",
    "import all from './word.json'; const { word } = all;",
    "import { word } from 'sloppy';",
  ])
    await project(scene, top, 'word')('-e', 1).exits(0, /found typed with a loader/);
});

long(scenario)('a restarted client runs its source as it is now, and a killed run leaves no file', async (scene) => {
  const run = project(scene, "import { word } from './word.ts';", 'word');
  scene.file('word.ts', "export const word: string = 'old';");
  const running = run('--restart');
  const [, pid] = await running.says(/found old without a loader (\d+)/);
  await running.says(/first release/);
  scene.file('word.ts', "export const word: string = 'newer';");
  process.kill(Number(pid), 'SIGKILL');
  await running.says(/found newer/);
  assert.equal(leftIn(scene).length, 1);
  running.kill();
  await until(() => leftIn(scene).length === 0);
});
