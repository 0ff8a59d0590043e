import { setFlagsFromString } from 'node:v8';
import { Analyzer } from '../../analysis/analyzer.js';
import { Excerpt } from '../../analysis/excerpt.js';
import { formatBudgets } from '../../analysis/formats/budgets.js';
import { formatCsv } from '../../analysis/formats/csv.js';
import { formatHlog } from '../../analysis/formats/hlog.js';
import { formatAnalysisPage } from '../../analysis/formats/html.js';
import { formatPerfetto } from '../../analysis/formats/perfetto.js';
import { missesOf } from '../../analysis/formats/summary-text.js';
import { formatAnalysis } from '../../analysis/formats/text.js';
import { openTraces } from '../../analysis/merged-trace.js';
import { formatNs } from '../../base/durations.js';
import { InputError } from '../../base/errors.js';
import { refuseOverwrite, writeWhole } from '../../base/files.js';
import { listSome, plural, printable, toJson } from '../../base/words.js';
import { withoutParameters } from '../../schedule/metadata.js';
import type { EventView } from '../../trace/events.js';
import type { TraceEnd } from '../../trace/format.js';
import type { Trace } from '../../trace/reader.js';
import type { Summary } from '../../trace/summary.js';
import { loadSchedule } from '../load.js';
import { clearProgress, inBlocks, printError, showProgress, stream } from '../printing/output.js';
import { EXIT } from '../program.js';

const DEFAULT_MARGIN = 1.2;
const EVENTS_EACH_PROGRESS = 100_000;
const MOST_PERFETTO_BYTES = 200e6;
const BAR_WIDTH = 30;

export interface AnalyzeFlags {
  log: string[];
  format: 'text' | 'json' | 'csv' | 'html' | 'perfetto' | 'hlog';
  output?: string;
  schedule?: string[];
  check?: boolean;
  wcet?: string;
  margin?: number;
  from?: number;
  to?: number;
}

export async function analyze(flags: AnalyzeFlags): Promise<void> {
  const log = flags.log.join(', ');
  const { format, output, wcet, schedule: files = [] } = flags;
  if (flags.margin !== undefined && wcet === undefined) throw new InputError('--margin goes with --wcet FILE');
  refuseOverwrite(output, [...flags.log, ...files]);
  refuseOverwrite(wcet, [...flags.log, output, ...files]);
  // Little of what is read stays alive, but V8 would let the heap grow to four times that between collections.
  setFlagsFromString('--heap-growing-percent=50');
  const reader = openTraces(flags.log);
  for (const { file, text } of await Promise.all(files.map((each) => loadSchedule(each)))) {
    if (!reader.header.schedules.some((ran) => withoutParameters(ran.text) === withoutParameters(text)))
      printError(`warning: ${file} is not a schedule that ran in ${log}; the trace's own are used`);
  }
  const excerpt = excerptOf(flags);
  const analyzer = new Analyzer(reader.header);
  const needsSummary = wcet !== undefined || flags.check === true;
  const analyzes = (format !== 'perfetto' && format !== 'hlog') || needsSummary;
  function* events(): Generator<EventView> {
    let count = 0;
    for (const event of reader.events()) {
      if (++count % EVENTS_EACH_PROGRESS === 0) showBar(reader.position / reader.bytes);
      if (excerpt && !excerpt.holds(event)) continue;
      if (analyzes) analyzer.add(event);
      yield event;
    }
    clearProgress();
  }
  // What the master counted is of the whole run.
  const end = (): TraceEnd | undefined =>
    excerpt && reader.end
      ? {
          outcome: reader.end.outcome,
          error: reader.end.error,
          keepAwake: reader.end.keepAwake,
          lackedPriority: reader.end.lackedPriority,
          droppedEvents: analyzer.summarizer.droppedEvents,
          totals: [],
        }
      : reader.end;
  const pieces = inBlocks(render(events(), reader, format, analyzer, end));
  if (output === undefined) await stream(pieces, { readsOn: needsSummary });
  else writeWhole(output, pieces);
  for (const warning of reader.warnings) printError(`warning: ${warning}`);
  if (!needsSummary) return;
  const summary = analyzer.summarizer.toSummary(reader.outcome, end());
  if (flags.check) check(summary, log);
  if (wcet === undefined) return;
  if (summary.runnables.every(({ runs }) => runs === 0))
    throw new InputError(`${log}: no runnable ran, so there are no budgets to write`);
  writeWhole(wcet, formatBudgets(summary, flags.margin ?? DEFAULT_MARGIN));
}

/** What was not traced may have been missed too, so only a whole trace passes. */
function check(summary: Summary, log: string): void {
  const { outcome, droppedEvents, runnables, hyperepochs, chains = [] } = summary;
  const objections = [
    ...missesOf(summary),
    ...chains.flatMap(({ name, withinNs, latencyNs }) =>
      withinNs !== undefined && latencyNs.count === 0 ? `no value came to the end of chain ${name}` : [],
    ),
    ...(outcome === 'truncated' ? ['the trace is cut short'] : []),
    ...(droppedEvents > 0 ? [`${plural(droppedEvents, 'event')} dropped`] : []),
  ];
  if (objections.length === 0) return;
  const late = [...hyperepochs, ...runnables].flatMap((each) =>
    each.monitorBreaches > 0 || ('deadlineMisses' in each && each.deadlineMisses) ? each.name : [],
  );
  printError(`${log}: --check fails: ${objections.join(', ')}${late.length > 0 ? ` (see ${listSome(late)})` : ''}`);
  process.exitCode = EXIT.failed;
}

function excerptOf({ log, from, to }: AnalyzeFlags): Excerpt | undefined {
  if (from === undefined && to === undefined) return undefined;
  const [fromNs, toNs] = [from ?? 0, to ?? Number.POSITIVE_INFINITY];
  if (fromNs >= toNs) throw new InputError('--from must be before --to');
  const excerpt = new Excerpt(openTraces(log), { fromNs, toNs });
  const { whole } = excerpt;
  if (excerpt.frames === 0 && whole.toNs > 0)
    printError(
      `warning: ${log.join(', ')} has no frame between --from and --to; its releases are from ${formatNs(whole.fromNs)} to ${formatNs(whole.toNs)} after the master's start`,
    );
  return excerpt;
}

function* render(
  events: Iterable<EventView>,
  reader: Trace,
  format: AnalyzeFlags['format'],
  analyzer: Analyzer,
  end: () => TraceEnd | undefined,
): Generator<string> {
  const { header, warnings } = reader;
  if (format === 'perfetto') return yield* warnIfTooLarge(formatPerfetto(events, header.catalog));
  if (format === 'hlog') return yield* formatHlog(events, header);
  for (const _ of events);
  const analysis = analyzer.finish(reader.outcome, end());
  if (format === 'json') yield `${toJson(analysis, 2)}\n`;
  else if (format === 'csv') yield formatCsv(analysis);
  else if (format === 'html')
    yield formatAnalysisPage(header.schedules.map(({ name }) => name).join(', '), analyzer, analysis, warnings);
  else yield `${printable(formatAnalysis(analysis))}\n`;
}

function* warnIfTooLarge(pieces: Iterable<string>): Generator<string> {
  let bytes = 0;
  for (const piece of pieces) {
    if (bytes <= MOST_PERFETTO_BYTES && bytes + piece.length > MOST_PERFETTO_BYTES)
      printError(
        `warning: the output is over ${MOST_PERFETTO_BYTES / 1e6} MB, and ui.perfetto.dev may be unable to open it; take a part with --from and --to`,
      );
    bytes += piece.length;
    yield piece;
  }
}

function showBar(share: number): void {
  showProgress(`[${'#'.repeat(Math.round(BAR_WIDTH * share)).padEnd(BAR_WIDTH, '.')}] ${Math.round(100 * share)}%`);
}
