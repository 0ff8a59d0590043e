import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { InputError } from './errors.js';

const QUOTED = /\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)"/gsu;

/** Splits at white space, with quotes, backslashes and `#` comments as in a shell. Nothing is expanded. */
export function splitWords(line: string): string[] {
  return wordsAsTyped(line).map((word) =>
    word.replace(QUOTED, (_, escaped, single, double) => escaped ?? single ?? double.replace(/\\(["\\])/g, '$1')),
  );
}

/** A warning if the line has words that a shell would act on, and that are passed on as they stand. */
export function warnOfShellSyntax(line: string): string[] {
  const found = wordsAsTyped(line).filter((word) => /[<>|&;`]|\$[\w({]/.test(word.replace(QUOTED, '_')));
  if (found.length === 0) return [];
  return [
    `no shell is involved, so the program gets ${found.join(' ')} as ${found.length === 1 ? 'an argument' : 'arguments'} (write sh -c '...', or quote what is meant as text)`,
  ];
}

function wordsAsTyped(line: string): string[] {
  const words: string[] = [];
  const pattern = /\s*(?:#.*|((?:[^\s'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+)(?=\s|$)|$)/suy;
  while (pattern.lastIndex < line.length) {
    const match = pattern.exec(line);
    if (!match) throw new InputError('a quote is not closed, or a backslash ends the line');
    if (match[1] === undefined) break;
    words.push(match[1]);
  }
  return words;
}

/** For messages: each word so that it could be typed again. */
export function joinWords(words: readonly string[]): string {
  return words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(' ');
}

/** The file that `program` stands for, if it can be executed. */
export function findProgram(program: string): string | undefined {
  const folders = program.includes('/') ? ['.'] : (process.env.PATH ?? '/usr/bin:/bin').split(delimiter);
  return folders
    .map((folder) => resolve(folder, program))
    .find((file) => {
      try {
        accessSync(file, constants.X_OK);
        return statSync(file).isFile();
      } catch {
        return false;
      }
    });
}
