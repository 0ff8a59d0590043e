import { type Logger, pino } from 'pino';
import { plural, toJson } from '../../base/words.js';
import { requireLinux } from '../../os/libc.js';
import { LogOutput } from '../../os/log-output.js';
import { printError, setErrorOutput } from './output.js';

const STDERR = 2;
const PREFIXES: Record<number, string> = { 40: 'warning: ', 50: 'error: ' };

/** Logs go to stderr: readable on a terminal, and JSON lines otherwise. From now on nothing waits for stderr. */
export function createLogger(verbose: boolean): Logger {
  const write = (line: string): void => {
    const record = JSON.parse(line);
    printError(process.stderr.isTTY ? `${PREFIXES[record.level] ?? ''}${record.msg}` : toJson(record));
  };
  const log = pino({ level: verbose ? 'debug' : 'info', base: { pid: process.pid } }, { write });
  requireLinux();
  setErrorOutput(
    new LogOutput(STDERR, (lines) => log.warn(`${plural(lines, 'log line')} left out, since stderr took nothing`)),
  );
  return log;
}
