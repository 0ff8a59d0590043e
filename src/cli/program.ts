import { readFileSync } from 'node:fs';
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { parseDuration } from '../base/durations.js';
import { InputError, StmError } from '../base/errors.js';
import { printable } from '../base/words.js';
import { printError, surviveLostOutput } from './output.js';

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

export function integer(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^[+-]?\d+$/.test(text.trim()) ? Number(text) : Number.NaN;
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(
      `It must be a whole number ${most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`}.`,
    );
  };
}

export function decimal(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = text.trim() === '' ? Number.NaN : Number(text);
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(`It must be a number from ${least} to ${most}.`);
  };
}

export function duration(text: string): number {
  const ns = parseDuration(text);
  if (!ns) throw new InvalidArgumentError('It must be a time above zero with a unit, such as 10s, 500ms or 2min.');
  return ns;
}

/** Like `duration`, and zero too. */
export function offset(text: string): number {
  const ns = parseDuration(text);
  if (ns === undefined) throw new InvalidArgumentError('It must be a time with a unit, such as 10s, 500ms or 2min.');
  return ns;
}

export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function withStopTimeout(command: Command): Command {
  return command.addOption(
    new Option('--stop-timeout <time>', 'how long a program has to end before it is killed')
      .argParser(duration)
      .default(10e9, '10s'),
  );
}

export function withDiscriminator(command: Command): Command {
  return command.option(
    '-D, --discriminator <n>',
    'which instance; negative equals none (default: STM_DISCRIMINATOR)',
    integer(-(2 ** 31), 2 ** 31 - 1),
  );
}
