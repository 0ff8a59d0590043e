import assert from 'node:assert/strict';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { keepWarmUp, ROOT, scenario } from '../helpers/processes.js';
import { lacksPrograms } from '../helpers/programs.js';
import { long } from '../helpers/suites.js';

keepWarmUp();

long(scenario)(
  'installed from npm pack, the commands and the typed SDK work',
  {
    timeout: 300_000,
    skip: (!process.env.STM_REGISTRY_TESTS && 'it downloads packages; set STM_REGISTRY_TESTS=1') || lacksPrograms,
  },
  async (scene) => {
    const { stdout } = await scene
      .start(['npm', 'pack', '--ignore-scripts', '--silent', '--pack-destination', scene.folder], { cwd: ROOT })
      .exits();
    scene.file('package.json', '{ "type": "module" }');
    await scene
      .start([
        'npm',
        'install',
        '--ignore-scripts',
        '--no-audit',
        '--no-fund',
        '--prefer-offline',
        `./${stdout.trim().split('\n').at(-1)}`,
      ])
      .exits();
    const installed = (file) => scene.path(`node_modules/stm-runtime/${file}`);
    await scene.start(['node_modules/.bin/stm-master', '-V']).exits();
    await scene
      .start([
        'node_modules/.bin/stm',
        'run',
        installed('schedules/a.yml'),
        '--client',
        `camera=${installed('clients/camera.ts')}`,
        '--client',
        `planner=${installed('clients/planner.js')}`,
        '-e',
        3,
        '-l',
        'trace',
      ])
      .exits();
    await scene.start(['node_modules/.bin/stm', 'analyze', '-l', 'trace', '-f', 'html', '-o', 'page']).exits();

    await scene.start([installed('clients/mixed/run'), '-e', 1]).exits(0, /frame 0: level 0\.707/);

    await scene.start(['node_modules/.bin/stm', 'init', 'my project', '--with', 'cpp,python']).exits();
    await scene.start(['node_modules/.bin/stm', 'init', 'my project']).exits(2, /is not empty/);
    const npm = (...args) => scene.start(['npm', ...args], { cwd: scene.path('my project') });
    await npm('install', '--no-audit', '--no-fund', '--prefer-offline').exits();
    await npm('test').exits(0, /pass 7/);
    await npm('start', '--', '-e', 3).exits(0, /^(?=.*\{ value: .*done)(?=.*C\+\+: odometer)(?=.*Python: peak)/s);

    // Without Node's types and with every declaration checked, so that none leans on a package that users lack.
    const entries = Object.keys(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).exports).filter(
      (path) => !path.endsWith('.json'),
    );
    assert.equal(entries.length, 8);
    scene.file(
      'all.ts',
      entries.map((path, i) => `export * as entry${i} from 'stm-runtime${path.slice(1)}';\n`).join(''),
    );
    copyFileSync(join(ROOT, 'test/fixtures/typed-app.ts'), scene.path('app.ts'));
    await scene
      .start([
        join(ROOT, 'node_modules/.bin/tsc'),
        '--strict',
        '--module',
        'nodenext',
        '--target',
        'es2023',
        'all.ts',
        'app.ts',
      ])
      .exits();
    await scene.start([process.execPath, 'all.js']).exits();
  },
);
