// Runs one client of an application. The settings, and where the module is compiled to, come on stdin.
import { json } from 'node:stream/consumers';
import type { Setting } from '../../application/settings.js';
import { RUN } from '../../application/symbols.js';
import type { StmError } from '../../base/errors.js';
import type { Precompiled } from '../../base/precompile.js';
import { importApplication, usePrecompiled } from '../application.js';
import { exitWhenIdle } from '../lingering.js';
import { printError } from '../printing/output.js';
import { describeError } from '../printing/user-errors.js';

export async function runClient(file: string, client: string): Promise<void> {
  const shown = new Set<unknown>();
  try {
    const { settings, precompiled } = (await json(process.stdin)) as { settings: Setting[]; precompiled?: Precompiled };
    // A debugger is to find the sources under their own names.
    if (!process.execArgv.some((flag) => flag.startsWith('--inspect'))) usePrecompiled(file, precompiled);
    await (await importApplication(file))[RUN](client, settings, (what, error) => {
      shown.add(error);
      printError(`${what}: ${describeError(error)}`);
    });
  } catch (error) {
    process.exitCode = 1;
    if (!shown.has(error)) show(file, error);
  }
  exitWhenIdle();
}

/** The master says why a run failed. What it cannot know is where in the user's code. */
function show(file: string, error: unknown): void {
  const { code, cause, message } = error as StmError;
  if (!String(code).startsWith('STM_')) printError(describeError(error));
  else if (cause !== undefined) printError(describeError(cause));
  else if (code === 'STM_ERROR_BAD_PARAMETER' || code === 'STM_ERROR_INVALID_STATE')
    printError(message.startsWith(file) ? message : `${file}: ${message}`);
}
