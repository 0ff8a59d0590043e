import { setFlagsFromString } from 'node:v8';
import { Analyzer } from '../analysis/analyzer.js';
import { formatBudgets } from '../analysis/budgets.js';
import { formatCsv } from '../analysis/csv.js';
import { formatHlog } from '../analysis/hlog.js';
import { formatAnalysisPage } from '../analysis/html.js';
import { formatPerfetto } from '../analysis/perfetto.js';
import { formatAnalysis } from '../analysis/text.js';
import { InputError } from '../base/errors.js';
import { refuseOverwrite, writeWhole } from '../base/files.js';
import { printable, toJson } from '../base/words.js';
import type { EventView } from '../trace/events.js';
import { TraceReader } from '../trace/reader.js';
import { loadSchedule } from './load.js';
import { clearProgress, inBlocks, printError, showProgress, stream } from './output.js';

const DEFAULT_MARGIN = 1.2;
const EVENTS_EACH_PROGRESS = 100_000;
const BAR_WIDTH = 30;

export interface AnalyzeFlags {
  log: string;
  format: 'text' | 'json' | 'csv' | 'html' | 'perfetto' | 'hlog';
  output?: string;
  schedule?: string[];
  wcet?: string;
  margin?: number;
}

export async function analyze(flags: AnalyzeFlags): Promise<void> {
  const { log, format, output, wcet, schedule: files = [] } = flags;
  if (flags.margin !== undefined && wcet === undefined) throw new InputError('--margin goes with --wcet FILE');
  refuseOverwrite(output, [log, ...files]);
  refuseOverwrite(wcet, [log, output, ...files]);
  // Little of what is read stays alive, but V8 would let the heap grow to four times that between collections.
  setFlagsFromString('--heap-growing-percent=50');
  const reader = new TraceReader(log);
  for (const { file, text } of await Promise.all(files.map(loadSchedule))) {
    if (!reader.header.schedules.some((ran) => ran.text === text))
      printError(`warning: ${file} is not a schedule that ran in ${log}; the trace's own are used`);
  }
  const analyzer = new Analyzer(reader.header.catalog);
  const isConverted = format === 'perfetto' || format === 'hlog';
  const pieces = inBlocks(render(reader, analyzer, format, !isConverted || wcet !== undefined));
  if (output === undefined) await stream(pieces);
  else writeWhole(output, pieces);
  for (const warning of reader.warnings) printError(`warning: ${warning}`);
  if (wcet === undefined) return;
  const summary = analyzer.summarizer.toSummary(reader.outcome, reader.end);
  if (summary.runnables.every(({ runs }) => runs === 0))
    throw new InputError(`${log}: no runnable ran, so there are no budgets to write`);
  writeWhole(wcet, formatBudgets(summary, flags.margin ?? DEFAULT_MARGIN));
}

function* render(
  reader: TraceReader,
  analyzer: Analyzer,
  format: AnalyzeFlags['format'],
  analyzes: boolean,
): Generator<string> {
  const { header, warnings } = reader;
  function* events(): Generator<EventView> {
    let count = 0;
    for (const event of reader.events()) {
      if (analyzes) analyzer.add(event);
      if (++count % EVENTS_EACH_PROGRESS === 0) showBar(reader.position / reader.bytes);
      yield event;
    }
    clearProgress();
  }
  if (format === 'perfetto') return yield* formatPerfetto(events(), header.catalog);
  if (format === 'hlog') return yield* formatHlog(events(), header);
  for (const _ of events());
  const analysis = analyzer.finish(reader.outcome, reader.end);
  if (format === 'json') yield `${toJson(analysis, 2)}\n`;
  else if (format === 'csv') yield formatCsv(analysis);
  else if (format === 'html')
    yield formatAnalysisPage(header.schedules.map(({ name }) => name).join(', '), analyzer, analysis, warnings);
  else yield `${printable(formatAnalysis(analysis))}\n`;
}

function showBar(share: number): void {
  showProgress(`[${'#'.repeat(Math.round(BAR_WIDTH * share)).padEnd(BAR_WIDTH, '.')}] ${Math.round(100 * share)}%`);
}
