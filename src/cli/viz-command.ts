import { formatPlanPage } from '../analysis/html.js';
import { InputError } from '../base/errors.js';
import { refuseOverwrite, writeWhole } from '../base/files.js';
import { compile } from '../compiler/compile.js';
import { drawGraph } from '../compiler/draw.js';
import { pictureOf } from '../compiler/folding.js';
import type { Schedule } from '../schedule/model.js';
import { buildCatalog } from '../trace/catalog.js';
import { loadEither } from './load.js';
import { printError } from './output.js';

export async function viz(file: string, { output }: { output: string }): Promise<void> {
  refuseOverwrite(output, [file]);
  const loaded = await loadEither(file);
  if ('slots' in loaded) {
    if (/\.svg$/i.test(output))
      throw new InputError(
        `${file}: a schedule is drawn as a page, so name the output .html (a graph is drawn as SVG)`,
      );
    writeWhole(output, planPage(loaded));
    return;
  }
  for (const warning of loaded.warnings) printError(`warning: ${warning}`);
  if (/\.html?$/i.test(output)) return writeWhole(output, planPage(compile(loaded).schedule));
  const picture = pictureOf(loaded);
  if (picture.foldedBy) printError(`${file} is too large to draw whole, so it is folded by ${picture.foldedBy}`);
  writeWhole(output, await drawGraph(loaded, picture));
}

function planPage(schedule: Schedule): string {
  if (schedule.slots.every(({ budgetNs }) => budgetNs === undefined)) {
    throw new InputError(
      `${schedule.file}: has no planned times in its METADATA to draw (run it with -l, and see stm analyze -f html)`,
    );
  }
  return formatPlanPage(schedule.name, buildCatalog([schedule]));
}
