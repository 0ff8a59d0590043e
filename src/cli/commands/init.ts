import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { joinWords } from '../../base/command-line.js';
import { causeOf, InputError, StmError } from '../../base/errors.js';
import { print } from '../printing/output.js';

const PACKAGE = fileURLToPath(new URL('../../..', import.meta.url));

export function init(folder: string): void {
  try {
    if (existsSync(folder) && readdirSync(folder).some((name) => name !== '.git'))
      throw new InputError(`${folder}: is not empty (name a new folder)`);
    mkdirSync(join(folder, 'vendor'), { recursive: true });
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`${folder}: cannot be made: ${causeOf(error)}`);
  }
  const { dependencies, devDependencies } = JSON.parse(readFileSync(join(PACKAGE, 'package.json'), 'utf8'));
  const manifest = {
    private: true,
    type: 'module',
    scripts: { start: 'stm run app.ts --duration 3s', test: 'tsc && tsx --test *.test.ts' },
    dependencies: { 'stm-runtime': `file:vendor/${packInto(join(folder, 'vendor'))}` },
    devDependencies: {
      '@types/node': devDependencies['@types/node'],
      tsx: dependencies.tsx,
      typescript: devDependencies.typescript,
    },
  };
  cpSync(join(PACKAGE, 'template'), folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
  writeFileSync(join(folder, '.gitignore'), 'node_modules/\nbuild/\n*.trace\n*.mcap\n');
  print(`wrote ${folder}. Next:\n\n  ${joinWords(['cd', folder])}\n  npm install\n  npm start\n  npm test`);
}

/** The project gets a copy of the release that wrote it, since that is in no registry. Returns the file's name. */
function packInto(folder: string): string {
  const args = ['pack', '--ignore-scripts', '--silent', '--pack-destination', resolve(folder)];
  const { status, stderr, error } = spawnSync('npm', args, { cwd: PACKAGE, encoding: 'utf8' });
  if (status === 0) return readdirSync(folder)[0];
  rmSync(folder, { recursive: true });
  throw new StmError(
    'STM_ERROR_GENERIC',
    `npm could not pack stm-runtime for the project: ${error ? causeOf(error) : stderr}`,
  );
}
