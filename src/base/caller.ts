import { findSourceMap } from 'node:module';
import { dirname, isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';

/** That of a module which `precompile` has written. */
export const COMPILED_ENDING = '.stm.mjs';

/** The folder of the file that has called `callee`, unless that is no file. */
export function folderOfCaller(
  callee: (abstract new (...args: never[]) => unknown) | ((...args: never[]) => unknown),
): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.stackTraceLimit = 1;
    Error.prepareStackTrace = (_, sites) => sites;
    Error.captureStackTrace(holder, callee);
    const given = holder.stack?.[0]?.getFileName() ?? '';
    const name = (given.endsWith(COMPILED_ENDING) && findSourceMap(given)?.payload.sources[0]) || given;
    const file = name.startsWith('file:') ? fileURLToPath(name) : name;
    return isAbsolute(file) ? dirname(file) : undefined;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
