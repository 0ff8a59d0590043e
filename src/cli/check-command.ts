import { describeSchedule } from '../schedule/describe.js';
import { loadSchedule } from './load.js';
import { print, printError } from './output.js';
import { report } from './program.js';

/** One bad file does not keep the others from being checked. */
export async function check(files: string[]): Promise<void> {
  for (const [i, file] of files.entries()) {
    try {
      const schedule = await loadSchedule(file);
      print(`${i > 0 ? '\n' : ''}${describeSchedule(schedule)}`);
      for (const warning of schedule.warnings) printError(`warning: ${warning}`);
    } catch (error) {
      report(error);
    }
  }
}
