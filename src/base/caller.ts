import { dirname, isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';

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
    const name = holder.stack?.[0]?.getFileName() ?? '';
    const file = name.startsWith('file:') ? fileURLToPath(name) : name;
    return isAbsolute(file) ? dirname(file) : undefined;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
