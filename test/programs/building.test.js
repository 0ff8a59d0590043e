// Building programs as users do: with CMake, from stm init, and the cart and pole in three languages.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { needs, ROOT, STM, scenario } from '../helpers/processes.js';
import { lacksPrograms } from '../helpers/programs.js';
import { long } from '../helpers/suites.js';

const options = { skip: lacksPrograms, timeout: 180_000 };

function install(scene, folder = '.') {
  mkdirSync(scene.path(`${folder}/node_modules/.bin`), { recursive: true });
  symlinkSync(ROOT, scene.path(`${folder}/node_modules/stm-runtime`));
  symlinkSync(STM, scene.path(`${folder}/node_modules/.bin/stm`));
  for (const name of ['@types', '.bin/tsx', '.bin/tsc'])
    symlinkSync(join(ROOT, 'node_modules', name), scene.path(`${folder}/node_modules/${name}`));
}

long(scenario)(
  'with an installed library, a build regenerates when a file that the module imports changes',
  { ...options, skip: lacksPrograms || needs.tool('ninja') },
  async (scene) => {
    mkdirSync(scene.path('my robot'));
    install(scene, 'my robot');
    const file = (name, text) => scene.file(`my robot/${name}`, text);
    const sh = (script) => scene.start(['sh', '-ec', script, 'sh', ROOT]);
    const types = (kind) => file('types.mjs', `export const fields = { duty: '${kind}' };`);
    file(
      'app.mjs',
      `import { Application, dataType, defineNode } from 'stm-runtime/nodes';
    import { fields } from './types.mjs';
    const app = new Application('Rover', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } }, clients: { motor: { program: 'build/motor' } } });
    app.add('pid', defineNode({ name: 'Pid', outputs: { drive: { type: dataType('Duty', fields) } }, passes: { CONTROL: {} } }), { client: 'motor', epoch: 'main', budgets: { CONTROL: '1ms' } });
    export default app;`,
    );
    file(
      'motor.cpp',
      `#include <cstdio>
    #include "rover.hpp"
    struct Pid : rover::Pid { void CONTROL(const stm::Info &) { std::printf("%zu bytes\\n", sizeof outputs.drive.data().duty); } };
    int main() { return stm::run<Pid>(); }`,
    );
    file(
      'CMakeLists.txt',
      `cmake_minimum_required(VERSION 3.16)
    project(rover CXX)
    find_package(stm_runtime REQUIRED)
    add_executable(motor motor.cpp)
    stm_generate(motor app.mjs OUTPUT generated)
    target_link_libraries(motor m)`,
    );
    await sh(
      'cmake -S "$1/sdk/c" -B library && cmake --build library -j 2 && cmake --install library --prefix prefix',
    ).exits();
    for (const generator of ['Unix Makefiles', 'Ninja']) {
      const [build, run] = [
        () => sh('cmake --build "my robot/build"').exits(),
        () => scene.stm('run', 'my robot/app.mjs', '-e', 1),
      ];
      types('f32');
      await sh(
        `rm -rf "my robot/build"; cmake -S "my robot" -B "my robot/build" -G "${generator}" -DCMAKE_PREFIX_PATH="$PWD/prefix"`,
      ).exits();
      await build();
      const built = statSync(scene.path('my robot/build/motor')).mtimeMs;
      await build();
      assert.equal(statSync(scene.path('my robot/build/motor')).mtimeMs, built);
      types('f64');
      await run().exits(
        1,
        /output drive of Pid is Duty \{duty: f32\} .*\(run stm generate app\.mjs -o build\/generated, and build/,
      );
      await build();
      await run().exits(0, /8 bytes/);
    }
  },
);

long(scenario)('stm init --with writes a project that builds, runs and passes its tests', options, async (scene) => {
  await scene
    .stm('init', 'none', '--with', 'cpp,pyton')
    .exits(2, /--with pyton: the languages are c, cpp, python.*python\?/);
  assert.deepEqual(readdirSync(scene.folder), []);
  for (const [folder, languages, tests, lines] of [
    ['all', 'c,cpp,python', 8, [/C: limiter/, /C\+\+: odometer has counted/, /Python: peak has seen/]],
    ['python', 'python', 6, [/Python: peak has seen/]],
  ]) {
    await scene.stm('init', folder, '--with', languages).exits();
    install(scene, folder);
    const npm = (...args) => scene.start(['npm', ...args], { cwd: scene.path(folder) });
    await npm('test').exits(0, new RegExp(`pass ${tests}\\n`));
    const { text } = await npm('start', '--', '-e', 3).exits();
    for (const line of lines) assert.match(text, line);
  }
});

long(scenario)(
  'the cart and pole in three languages balances, and replays bit for bit under load',
  { ...options, alone: true },
  async (scene) => {
    const example = scene.path('clients/mixed/cartpole');
    cpSync(join(ROOT, 'clients'), scene.path('clients'), {
      recursive: true,
      filter: (path) => !/\/(build|gen)$/.test(path),
    });
    for (const name of ['sdk', 'dist']) symlinkSync(join(ROOT, name), scene.path(name));
    scene.file('package.json', '{ "type": "module" }');
    install(scene);
    await scene.start([join(example, 'run'), '-e', 1]).exits();

    const spinning = 'for (const end = Date.now() + 60_000; Date.now() < end; );';
    const hogs = [0, 1].map(() => scene.start([process.execPath, '-e', spinning]));
    const [live, simulated] = [['--record', 'run.mcap', '-b'], ['--sim']];
    for (const flags of [live, simulated]) {
      const { stdout } = await scene.stm('run', join(example, 'app.ts'), '--duration', '6s', ...flags).exits();
      const degrees = Array.from(stdout.matchAll(/(\S+) degrees/g), ([, angle]) => Math.abs(angle));
      assert.ok(degrees.length >= 12 && Math.max(...degrees) < 15, stdout);
    }
    await scene
      .stm('replay', join(example, 'app.ts'), 'run.mcap')
      .exits(0, /of 5 nodes: \d{4} values compared, and none differs/);
    assert.ok(hogs.every(({ isOver }) => !isOver));
    // Its program is not needed where its node is a source.
    await scene.start(['rm', '-r', join(example, 'build')]).exits();
    await scene.stm('replay', join(example, 'app.ts'), 'run.mcap', '--source', 'controller').exits(0, /of 4 nodes/);
  },
);
