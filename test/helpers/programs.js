// Programs that implement nodes: building them, under the sanitizers for that suite, and the ones in test/programs/nodes.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { joinWords } from '../../dist/base/command-line.js';
import { cProgram, cScenario, IS_SANITIZED, lacksC, SANITIZERS } from './languages.js';
import { needs, ROOT, STM } from './processes.js';
import { isChosen } from './suites.js';

export const NODES = join(ROOT, 'test/programs/nodes');
export const LANGUAGES = ['c', 'cpp', 'python'];
export const lacksPrograms = lacksC || needs.tool('c++') || needs.tool('python3');
const WARNINGS = ['-Wall', '-Wextra', '-Wpedantic', '-Wshadow', '-Wconversion', '-Wno-overlength-strings', '-Werror'];

/** The command that compiles one file of C or C++ against the headers in `generated`. */
export function compiling(source, generated, program) {
  const library = cProgram('libstm_runtime.so');
  return [
    ...(source.endsWith('.c') ? ['cc', '-std=c11', '-D_GNU_SOURCE'] : ['c++', '-std=c++17']),
    ...[...WARNINGS, '-g', ...(IS_SANITIZED ? SANITIZERS.split(' ') : [])],
    ...[`-I${join(ROOT, 'sdk/c/include')}`, `-I${generated}`, source, library, `-Wl,-rpath,${dirname(library)}`],
    ...['-o', program],
  ];
}

/** As a `program`. */
export function pythonCommand(script, generated, interpreter = ['python3', '-B']) {
  const runtime = () => spawnSync('cc', ['-print-file-name=libasan.so'], { encoding: 'utf8' }).stdout.trim();
  return joinWords([
    'env',
    `STM_RUNTIME_LIBRARY=${cProgram('libstm_runtime.so')}`,
    `PYTHONPATH=${generated}`,
    ...(IS_SANITIZED ? [`LD_PRELOAD=${runtime()}`, 'ASAN_OPTIONS=detect_leaks=0'] : []),
    ...interpreter,
    script,
  ]);
}

let programs;

/** The `program` of each language for the types in types.js, and the folder of what was generated. */
export function suitePrograms() {
  if (programs) return programs;
  const folder = cProgram('nodes');
  const [c, cpp] = ['c', 'cpp'].map((language) => join(folder, language));
  const sources = joinWords([NODES, join(ROOT, 'sdk/c/include')]);
  const build = (program, source) =>
    `[ -e ${joinWords([program])} ] && [ -z "$(find ${sources} ${joinWords([folder])} -name '*.[ch]*' -newer ${joinWords([program])})" ] ||
      ${joinWords(compiling(join(NODES, source), folder, program))}`;
  const generate = joinWords([process.execPath, STM, 'generate', join(NODES, 'types.js'), '-o', folder]);
  const script = [generate, build(c, 'nodes.c'), build(cpp, 'nodes.cpp')].join('\n');
  const { status, stderr } = spawnSync('flock', [cProgram(''), 'sh', '-ec', script], { encoding: 'utf8' });
  assert.equal(status, 0, stderr);
  programs = {
    folder,
    c: joinWords([c]),
    cpp: joinWords([cpp]),
    python: pythonCommand(join(NODES, 'nodes.py'), folder),
  };
  return programs;
}

/** A scenario with `suitePrograms()`. Building them is not held against its watchdog. */
export function programScenario(name, ...rest) {
  const body = rest.pop();
  const options = { ...rest[0], skip: lacksPrograms || (rest[0]?.skip ?? false) };
  if (!options.skip && isChosen(`C: ${name}`)) suitePrograms();
  cScenario(name, options, body);
}

/**
 * `clock`, in TypeScript, feeds a node `a` of type Life in that language, whose pulses `watcher` prints.
 * `more` may add to the module, and `type` is an expression for the node type.
 */
export function lifeApplication(
  scene,
  language,
  { type = 'Life', client = '', more = '', options = '', file = 'app.mjs' } = {},
) {
  const program = suitePrograms()[language] ?? language;
  return scene.script(
    `import { Application, dataType, defineNode, parameter } from 'stm-runtime/nodes';
    import { Life, Pulse } from '${NODES}/types.js';
    const app = new Application('Life', {
      id: 7,
      hyperepochs: { main: { period: '10ms', resources: ['CPU0', 'GPU0'] } },
      clients: { driver: { program: ${JSON.stringify(program)}, ${client} } },
      ${options}
    });
    const add = (name, type, client, budgets = { FIRST: '1ms', SECOND: '1ms' }) => app.add(name, defineNode(type), { client, epoch: 'main', budgets });
    const clock = add('clock', { name: 'Clock', outputs: { out: { type: Pulse } }, passes: {},
      create: () => (console.log('clock created in', process.pid), {}) }, 'clock', {});
    const a = add('a', ${type}, 'driver');
    const watcher = add('watcher', { name: 'Watcher', inputs: { in: { type: Pulse } }, passes: {},
      create: ({ inputs }) => ({ SETUP: () => inputs.in.hasData && console.log('pulse', JSON.stringify(inputs.in.data)) }) }, 'watcher', {});
    if (a.inputs.in) app.connect(clock.outputs.out, a.inputs.in);
    app.connect(a.outputs.out, watcher.inputs.in);
    ${more}
    export default app;`,
    file,
  );
}

export function pulsesOf({ stdout }) {
  return Array.from(stdout.matchAll(/^pulse (.*)$/gm), ([, json]) => JSON.parse(json));
}
