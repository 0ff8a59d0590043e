// Shows an error of the user's code whole: its stack, its properties and its cause.
import { spawnSync } from 'node:child_process';
import { inspect } from 'node:util';

const OWN_CODE = new URL('../..', import.meta.url);

/** Without the frames of Node and of this package, which the user cannot mend. */
export function describeError(error: unknown): string {
  const isNoise = (line: string): boolean =>
    /^\s+(at .*(node:internal|Promise\.all|\/node_modules\/esbuild\/)|\.\.\. \d+ lines matching)/.test(line) ||
    (/^\s+at /.test(line) && line.includes(OWN_CODE.pathname));
  return inspect(error, { depth: 4 }).replace(/\n(.*?)( \{)?$/gm, (whole, line, brace = '') =>
    isNoise(line) ? brace : whole,
  );
}

/** Node says where a module's syntax is wrong only when that ends the process. Such a module has run no code. */
export function locateSyntaxError(url: string): string {
  const source = `import ${JSON.stringify(url)};`;
  const { stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', source], {
    encoding: 'utf8',
    timeout: 10_000,
  });
  return /^(file:\/)?\/.*:\d+\n.*\n.*\^/m.exec(stderr)?.[0] ?? '';
}
