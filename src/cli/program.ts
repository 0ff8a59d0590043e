import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { InputError, StmError } from '../base/errors.js';
import { printable } from '../base/words.js';
import { printError, surviveLostOutput } from './printing/output.js';

export const EXIT = { failed: 1, badInput: 2 };

export function createProgram(name: string, description: string): Command {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  return new Command(name)
    .description(description)
    .version(version, '-V, --version')
    .enablePositionalOptions()
    .configureOutput({ outputError: (text, write) => write(printable(text)) })
    .exitOverride();
}

/** Runs a program, and turns what it throws into a message and an exit code. */
export async function runProgram(program: Command): Promise<void> {
  surviveLostOutput((error) => {
    printError(`the output cannot be written: ${error.message}`);
    process.exitCode ||= EXIT.failed;
  });
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : EXIT.badInput;
    else report(error);
  }
}

export function report(error: unknown): void {
  if (!(error instanceof StmError)) throw error;
  printError(error instanceof InputError ? error.message : `${error.code}: ${error.message}`);
  process.exitCode = error.code === 'STM_ERROR_BAD_PARAMETER' ? EXIT.badInput : EXIT.failed;
}
