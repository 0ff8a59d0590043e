// What `stm run` starts for each client of an application.
import { importApplication } from '../application.js';
import { printError } from '../output.js';

const [file, client] = process.argv.slice(2);
try {
  await (await importApplication(file)).runClient(client);
} catch (error) {
  process.exitCode = 1;
  const { code, cause, message, stack } = error as NodeJS.ErrnoException;
  // The master says why a run failed. What it cannot know is where in the user's code.
  if (cause instanceof Error) printError(String(cause.stack));
  else if (!code?.startsWith('STM_')) printError(String(stack));
  else if (code === 'STM_ERROR_BAD_PARAMETER' || code === 'STM_ERROR_INVALID_STATE') printError(`${file}: ${message}`);
}
