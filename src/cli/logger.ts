import { type Logger, pino } from 'pino';
import { toJson } from '../base/words.js';
import { printError } from './output.js';

const PREFIXES: Record<number, string> = { 40: 'warning: ', 50: 'error: ' };

/** Logs go to stderr: readable on a terminal, and JSON lines otherwise. */
export function createLogger(verbose: boolean): Logger {
  const write = (line: string): void => {
    const record = JSON.parse(line);
    printError(process.stderr.isTTY ? `${PREFIXES[record.level] ?? ''}${record.msg}` : toJson(record));
  };
  return pino({ level: verbose ? 'debug' : 'info', base: { pid: process.pid } }, { write });
}
