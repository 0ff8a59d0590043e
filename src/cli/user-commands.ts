// What `--client` and `--manager` are given: a script for Node, or any program, with its arguments. No shell is involved.
import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Declarations, Instance } from '../application/declarations.js';
import { needsProgram } from '../application/program-nodes.js';
import { unique } from '../base/collections.js';
import { findProgram, splitWords } from '../base/command-line.js';
import { InputError, messageOf } from '../base/errors.js';
import { isTypeScript } from '../base/typescript.js';
import { requireClient } from './flags/clients.js';

const TYPESCRIPT = ['--import', new URL('processes/typescript.js', import.meta.url).href];

/** `--client`, by client. Those of `passedOver` are left out. */
export function clientCommandsOf(
  flags: readonly string[] = [],
  names: readonly string[],
  passedOver: readonly string[] = [],
): Map<string, string[]> {
  const commands = new Map<string, string[]>();
  for (const given of flags) {
    const [, name, command] = /^([^=]+)=(.+)$/s.exec(given) ?? [];
    if (name === undefined) throw new InputError(`--client ${given}: must be NAME=SCRIPT, or NAME='PROGRAM ARGS'`);
    requireClient(names, name, `--client ${given}`);
    if (passedOver.includes(name)) continue;
    if (commands.has(name)) throw new InputError(`--client ${given}: ${name} has a script already`);
    commands.set(name, commandOf(command, `--client ${given}`));
  }
  return commands;
}

/** The same for a simulation or a replay, which starts only the programs of `instances`. */
export function steppedCommandsOf(
  flags: readonly string[] | undefined,
  declarations: Declarations,
  instances: readonly Instance[],
): Map<string, string[]> {
  const commands = clientCommandsOf(flags, unique(declarations.instances.map(({ client }) => client)));
  for (const name of commands.keys()) {
    const own = instances.find(({ client }) => client === name);
    if (!own) throw new InputError(`--client ${name}: none of its nodes is replayed (name one with --only)`);
    if (!needsProgram(own))
      throw new InputError(`--client ${name}: its nodes are written in TypeScript, and so run in this process`);
  }
  return commands;
}

/** `flag` begins each message. */
export function commandOf(given: string, flag: string): string[] {
  const [first = '', ...args] = isFile(given) ? [given] : wordsOf(given, flag);
  if (isFile(first) && isForNode(first))
    return [process.execPath, ...(isTypeScript(first) ? TYPESCRIPT : []), resolve(first), ...args];
  const program = findProgram(first) ?? findProgram(resolve(first));
  if (program) return [program, ...args];
  throw new InputError(
    isFile(first)
      ? `${first}: cannot be executed (put its interpreter before it, or chmod +x it)`
      : `${first}: there is no such script or program`,
  );
}

function wordsOf(given: string, flag: string): string[] {
  try {
    return splitWords(given);
  } catch (error) {
    throw new InputError(`${flag}: ${messageOf(error)}`);
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function isForNode(file: string): boolean {
  if (/\.[cm]?[jt]s$/.test(file)) return true;
  const start = firstBytesOf(file);
  if (start.startsWith('#!')) return /^#!.*\bnode\b/.test(start);
  return !start.startsWith('\x7fELF') && !/\.(py|sh)$/.test(file);
}

function firstBytesOf(file: string): string {
  try {
    const [fd, bytes] = [openSync(file, 'r'), Buffer.alloc(256)];
    const length = readSync(fd, bytes);
    closeSync(fd);
    return bytes.toString('latin1', 0, length);
  } catch {
    return '';
  }
}
