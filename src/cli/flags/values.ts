// Parsers for the values of flags, and the flags that several commands share.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { parseDuration } from '../../base/durations.js';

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
