import { formatPlanPage } from '../../analysis/formats/html.js';
import { InputError } from '../../base/errors.js';
import { refuseOverwrite, writeWhole } from '../../base/files.js';
import { compile } from '../../compiler/compile.js';
import { drawGraph, drawOutline } from '../../compiler/draw.js';
import { pictureOf } from '../../compiler/folding.js';
import type { Schedule } from '../../schedule/model.js';
import { buildCatalog } from '../../trace/catalog.js';
import { formatOf } from '../flags/formats.js';
import { loadEither } from '../load.js';
import { printError } from '../printing/output.js';

/** Nodes and connections. A larger application is drawn as its graph, which can be folded. */
const MOST_OUTLINE_PARTS = 600;

export async function viz(file: string, { output }: { output: string }): Promise<void> {
  refuseOverwrite(output, [file]);
  const format = formatOf(output, ['svg', 'html']);
  const loaded = await loadEither(file);
  if ('slots' in loaded) {
    if (format === 'svg')
      throw new InputError(
        `${file}: a schedule is drawn as a page, so name the output .html (a graph is drawn as SVG)`,
      );
    writeWhole(output, planPage(loaded));
    return;
  }
  for (const warning of loaded.warnings) printError(`warning: ${warning}`);
  if (format === 'html') return writeWhole(output, planPage(compile(loaded).schedule));
  const { outline } = loaded;
  if (outline && outline.nodes.length + outline.connections.length <= MOST_OUTLINE_PARTS)
    return writeWhole(output, await drawOutline(loaded, outline));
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
