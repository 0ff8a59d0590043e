// What `stm run --sim` and `stm replay` have in common: the user's nodes run in the command's own process.
import { open } from 'node:inspector';
import { InputError, messageOf, StmError } from '../base/errors.js';
import { ProgramError } from '../programs/program-error.js';
import { keepHeapSmall } from '../v8/garbage.js';
import { exitWhenIdle } from './lingering.js';
import { printError } from './printing/output.js';
import { describeError } from './printing/user-errors.js';

export const INSPECTOR_PORT = 9229;

export function warn(message: string): void {
  printError(`warning: ${message}`);
}

/** Returns when one is attached. */
export function awaitDebugger(port: number): void {
  if (port > 65535 || (port > 0 && port < 1024))
    throw new InputError('--inspect: a port is from 1024 to 65535, or 0 for any');
  try {
    open(port, '127.0.0.1', true);
  } catch (error) {
    throw new InputError(`--inspect: port ${port} cannot be used: ${messageOf(error)}`);
  }
}

/** Shows where in the user's code an error arose, and does not let what nodes have left open keep the process. */
export async function withNodes(work: () => Promise<void>): Promise<void> {
  keepHeapSmall();
  try {
    await work();
  } catch (error) {
    if (error instanceof StmError && error.cause !== undefined && !(error.cause instanceof ProgramError))
      printError(describeError(error.cause));
    throw error;
  } finally {
    exitWhenIdle();
  }
}
