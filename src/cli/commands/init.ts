import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { joinWords } from '../../base/command-line.js';
import { causeOf, InputError, StmError } from '../../base/errors.js';
import { suggest } from '../../base/words.js';
import { print } from '../printing/output.js';
import { ADDITIONS, type Addition, starterProject } from '../starter-project.js';

const PACKAGE = fileURLToPath(new URL('../../..', import.meta.url));

export function init(folder: string, flags: { with?: string[] }): void {
  const { files, scripts } = starterProject(join(PACKAGE, 'template'), additionsOf(flags.with ?? []));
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
    scripts,
    dependencies: { 'stm-runtime': `file:vendor/${packInto(join(folder, 'vendor'))}` },
    devDependencies: {
      '@types/node': devDependencies['@types/node'],
      tsx: dependencies.tsx,
      typescript: devDependencies.typescript,
    },
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
  print(`wrote ${folder}. Next:\n\n  ${joinWords(['cd', folder])}\n  npm install\n  npm start\n  npm test`);
}

function additionsOf(given: readonly string[]): Addition[] {
  const known = Object.keys(ADDITIONS);
  const wanted = given
    .flatMap((list) => list.split(','))
    .map((name) => name.trim().toLowerCase().replace('c++', 'cpp'));
  const unknown = wanted.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new InputError(`--with ${unknown}: the languages are ${known.join(', ')}${suggest(unknown, known)}`);
  return known.filter((name) => wanted.includes(name)).map((name) => ADDITIONS[name]);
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
