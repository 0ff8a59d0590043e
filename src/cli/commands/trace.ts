import { toJson } from '../../base/words.js';
import { describeEvent } from '../../trace/describe.js';
import { printedTime } from '../../trace/format.js';
import { TraceReader } from '../../trace/reader.js';
import { inBlocks, printError, stream } from '../printing/output.js';

export async function trace(file: string): Promise<void> {
  const reader = new TraceReader(file);
  const { catalog, clock } = reader.header;
  const originNs = BigInt(clock.originNs);
  function* lines(): Generator<string> {
    for (const event of reader.events())
      yield `${toJson({ ...describeEvent(event, catalog), time: printedTime(originNs, event.startNs) })}\n`;
  }
  await stream(inBlocks(lines()));
  for (const warning of reader.warnings) printError(`warning: ${warning}`);
}
