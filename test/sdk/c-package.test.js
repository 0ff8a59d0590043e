// The C library as its users build and find it.
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { lacksC } from '../helpers/languages.js';
import { needs, ROOT, scenario } from '../helpers/processes.js';
import { long } from '../helpers/suites.js';

const PROGRAM = join(ROOT, 'test/c/stm-program.cpp');
const STRICT = ['-Wall', '-Wextra', '-Wpedantic', '-Werror'];
const CUDA = ['/usr/local/cuda/include', '/usr/include'].find((folder) => existsSync(join(folder, 'cuda_runtime.h')));
const lacks = (...tools) => lacksC || (tools.map(needs.tool).find(Boolean) ?? false);

scenario("the C library's constants are those of the TypeScript, and its version is the package's", async (scene) => {
  const { stdout } = await scene.start([process.execPath, join(ROOT, 'sdk/contract.js')]).exits();
  const read = (file) => readFileSync(join(ROOT, file), 'utf8');
  assert.equal(read('sdk/c/src/protocol/contract.h'), stdout, 'run npm run contract, and raise PROTOCOL');
  const { version } = JSON.parse(read('package.json'));
  assert.ok(read('sdk/c/CMakeLists.txt').includes(`VERSION ${version} `));
  assert.ok(read('sdk/python/pyproject.toml').includes(`version = "${version}"`));
});

long(scenario)(
  'installed, it is found by pkg-config and CMake, and a program for STM 5.20 runs unchanged',
  { skip: lacks('c++', 'pkg-config', 'readelf'), timeout: 180_000 },
  async (scene) => {
    const script = `
      cmake -S "$1/sdk/c" -B build && cmake --build build -j 2 && cmake --install build --prefix "$PWD/prefix"
      export PKG_CONFIG_PATH=prefix/lib/pkgconfig
      c++ -std=c++14 -DSTM_NO_CUDA ${STRICT.join(' ')} "$2" $(pkg-config --cflags --libs stm_runtime) -Wl,-rpath,"$PWD/prefix/lib" -o program
      for header in prefix/include/*.h; do cc -std=c99 ${STRICT.join(' ')} -fsyntax-only -x c "$header"; done
      cmake -S . -B user -DCMAKE_PREFIX_PATH="$PWD/prefix" && cmake --build user && user/main
      readelf -W --dynamic --dyn-syms prefix/lib/libstm_runtime.so`;
    scene.file(
      'main.c',
      '#include <stm.h>\nint main(void) { return stmEnterScheduler() != STM_ERROR_NOT_INITIALIZED; }',
    );
    scene.file(
      'CMakeLists.txt',
      'cmake_minimum_required(VERSION 3.16)\nproject(user C)\nfind_package(stm_runtime REQUIRED)\n' +
        'add_executable(main main.c)\ntarget_link_libraries(main stm_runtime::stm_runtime)',
    );
    const { stdout } = await scene.start(['sh', '-ec', script.replaceAll(' && ', '\n'), 'sh', ROOT, PROGRAM]).exits();
    const all = (pattern) => Array.from(stdout.matchAll(pattern), ([, name]) => name);
    const [needed, exported] = [all(/NEEDED.*\[(.*)\]/g), all(/(?:FUNC|OBJECT) +GLOBAL +DEFAULT +\d+ (\w+)/g)];
    assert.ok(needed.length > 0 && needed.every((name) => /^(libc\.|libpthread\.|ld-)/.test(name)), String(needed));
    assert.ok(exported.length > 30 && exported.every((name) => name.startsWith('stm')), String(exported));

    const [a, b] = ['a', 'b'].map((name) => join(ROOT, `schedules/${name}.stm`));
    const run = await scene.stm('run', a, '--client', 'camera=program').exits(0, /compiled without cuda_runtime\.h/);
    assert.match(run.stdout, /^grab 101 0\nits stream\ngrab 101 1\nits stream\n/);
    assert.match(run.stdout, /^STM_SUCCESS$/m);
    await scene.stm('run', a, b, '--manager', './program manager').exits(0, /(STM_SUCCESS\n){5}/);
  },
);

// Unlike other tools, CUDA cannot be installed everywhere.
if (CUDA)
  scenario(
    "stm.h compiles against CUDA's own header, and only a stream needs CUDA linked",
    { skip: lacks('c++', 'nm') },
    async (scene) => {
      const symbolsOf = async (compiler, ...source) => {
        await scene
          .start([compiler, ...STRICT, '-isystem', CUDA, '-I', join(ROOT, 'sdk/c/include'), '-c', ...source, '-o', 'o'])
          .exits();
        return (await scene.start(['nm', '-u', 'o']).exits()).stdout;
      };
      assert.match(await symbolsOf('c++', '-std=c++17', PROGRAM), / cudaLaunchHostFunc$/m);
      assert.doesNotMatch(await symbolsOf('cc', '-std=c11', join(ROOT, 'clients/mixed/sensor.c')), /cuda/);
    },
  );

long(scenario)(
  'C, Python and TypeScript pass data in one schedule',
  { skip: lacks('python3'), timeout: 180_000 },
  async (scene) => {
    const { stdout } = await scene.start([join(ROOT, 'clients/mixed/run'), '-e', 51]).exits();
    const level = (frame) => `frame ${frame}: level ${((1 + frame / 100) / Math.SQRT2).toFixed(3)}`;
    assert.deepEqual(stdout.match(/^frame \d.*/gm), [0, 25, 50].map(level));
    await scene.leavesNothing();
  },
);
