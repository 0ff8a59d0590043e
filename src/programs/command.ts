// How a client's program is started: by its `program`, in the folder of the module that declares it.
import { existsSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Declarations } from '../application/declarations.js';
import { findProgram, splitWords } from '../base/command-line.js';
import { InputError } from '../base/errors.js';
import { CLIENT_VARIABLE } from '../protocol/stepping.js';

/** Where `stm generate` writes by default, beside the module. */
export const GENERATED_FOLDER = 'gen';
export const PYTHON_SDK = fileURLToPath(new URL('../../sdk/python', import.meta.url));

export interface ProgramCommand {
  command: string[];
  cwd?: string;
  /** Beside those of this process. */
  env: Record<string, string>;
}

/** `given` takes the place of the module's `program`, and runs in the present folder. */
export function programCommandOf(declarations: Declarations, client: string, given?: string[]): ProgramCommand {
  const { clients = {}, folder = process.cwd(), instances } = declarations;
  const env = programEnvironment(client, folder);
  if (given) return { command: given, env };
  const program = Object.hasOwn(clients, client) ? clients[client].program : undefined;
  if (program === undefined) {
    const { name } = instances.find((instance) => instance.client === client) ?? {};
    throw new InputError(
      `${name} has no create, so client ${client} needs a program (give the application clients: { ${client}: { program: 'build/${client}' } })`,
    );
  }
  const [first, ...args] = splitWords(program);
  const file = resolve(folder, first);
  const found = (first.includes('/') ? undefined : findProgram(first)) ?? findProgram(file);
  if (found) return { command: [found, ...args], cwd: folder, env };
  throw new InputError(
    existsSync(file)
      ? `${file}: the program of client ${client} cannot be executed (put its interpreter before it, or chmod +x it)`
      : `${first.includes('/') ? file : first}: the program of client ${client} is not there (build or install it)`,
  );
}

/** Python finds the generated module, and the `stm_runtime` of this release. */
export function programEnvironment(client: string, folder: string | undefined): Record<string, string> {
  const paths = [process.env.PYTHONPATH, folder && join(folder, GENERATED_FOLDER), PYTHON_SDK];
  return { [CLIENT_VARIABLE]: client, PYTHONPATH: paths.filter(Boolean).join(delimiter) };
}
