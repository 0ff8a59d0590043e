// For tests of what a client does when another fails.
import { join } from 'node:path';
import { cProgram, cScenario, lacksC, SCRIPTED } from './languages.js';
import { needs, ROOT, STM, scenario } from './processes.js';
import { long } from './suites.js';

const python = (...args) => [
  'env',
  `PYTHONPATH=${join(ROOT, 'sdk/python')}`,
  `STM_RUNTIME_LIBRARY=${cProgram('libstm_runtime.so', { sanitized: false })}`,
  ...['python3', '-B', join(ROOT, 'test/helpers/scripted.py'), ...args],
];

/** Without the right to real-time priority, whoever runs the tests. */
const ORDINARY = ['prlimit', '--rtprio=0', ...(process.getuid() === 0 ? ['setpriv', '--bounding-set=-sys_nice'] : [])];

/**
 * One scenario for each language, with and without real-time priority. `body` gets `{ command, wrapper }`: the command
 * of a scripted client, and what to start each process behind. `quick` names the variants that `npm test` runs.
 */
export function inEachVariant(name, { quick = [], skip = false, languages = ['TypeScript', 'C', 'Python'] }, body) {
  for (const language of languages) {
    for (const isRealTime of [true, false]) {
      const command = language === 'Python' ? python : SCRIPTED[language];
      const lacking = [
        language === 'Python' && (lacksC || needs.tool('python3')),
        isRealTime ? needs.realTime() : needs.tool('prlimit'),
      ].find(Boolean);
      const title = `${name}, ${isRealTime ? 'at' : 'without'} real-time priority`;
      long(language === 'C' ? cScenario : scenario, !quick.includes(`${language}${isRealTime ? ' RT' : ''}`))(
        language === 'C' ? title : `${language}: ${title}`,
        { skip: skip || lacking || false, alone: true },
        (scene, t) => body(scene, { command, wrapper: isRealTime ? [] : ORDINARY, language }, t),
      );
    }
  }
}

/** As `--client` takes it. */
export function asFlag(command) {
  return command.map((word) => `'${word}'`).join(' ');
}

export function stmRun(scene, wrapper, ...args) {
  return scene.start([...wrapper, process.execPath, STM, 'run', ...args, '-l', 'trace', '--summary', 'summary']);
}

/** How many milliseconds after its last runnable each stall of a scripted client came. */
export function stallsOf({ stdout }) {
  return Array.from(stdout.matchAll(/^stall (\d+)$/gm), ([, ns]) => ns / 1e6);
}

/** Waits until a process has said this line `count` more times. */
export function saysAgain(started, line, count = 1) {
  const times = () => started.stdout.split('\n').filter((each) => each === line).length;
  const wanted = times() + count;
  return started.says({ test: () => times() >= wanted, exec() {}, toString: () => `${line} again` });
}
