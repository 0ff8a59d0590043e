import { prove } from '../../compiler/proof.js';
import { describeSchedule } from '../../schedule/describe.js';
import { loadGraph, loadSchedule } from '../load.js';
import { print, printError } from '../printing/output.js';
import { report } from '../program.js';

/** One bad file does not keep the others from being checked. */
export async function check(files: string[], flags: { graph?: string }): Promise<void> {
  const graph = flags.graph === undefined ? undefined : await loadGraph(flags.graph);
  for (const [i, file] of files.entries()) {
    try {
      const schedule = await loadSchedule(file);
      const proof = graph && prove(schedule, graph);
      print(`${i > 0 ? '\n' : ''}${describeSchedule(schedule)}`);
      if (proof)
        print(
          `\nproved against ${graph.file} for any timing: dependencies (${proof.dependencies}), mutual exclusions (${proof.exclusions}) and freedom from deadlock`,
        );
      for (const warning of schedule.warnings) printError(`warning: ${warning}`);
    } catch (error) {
      report(error);
    }
  }
}
