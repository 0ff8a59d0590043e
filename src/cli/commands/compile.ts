import { setFlagsFromString } from 'node:v8';
import { dump } from 'js-yaml';
import { InputError } from '../../base/errors.js';
import { readText, refuseOverwrite, writeWhole } from '../../base/files.js';
import { plural } from '../../base/words.js';
import { compile as compileGraph } from '../../compiler/compile.js';
import { applyBudgets } from '../../compiler/read/budgets.js';
import { formatLink, formatReport } from '../../compiler/report.js';
import { formatChain } from '../../compiler/timing/chain-report.js';
import { linksOf } from '../../schedule/links.js';
import { loadGraph } from '../load.js';
import { print, printError } from '../printing/output.js';

export interface CompileFlags {
  input: string;
  output?: string;
  time: number;
  kpis?: string | true;
  heuristic: 'default' | 'serial';
  wcet?: string;
  strict?: boolean;
  verbose?: boolean;
}

export async function compile(flags: CompileFlags): Promise<void> {
  const { input, output = `${input.replace(/\.[^./]*$/, '')}.stm`, kpis, wcet } = flags;
  const kpiFile = typeof kpis === 'string' ? kpis : undefined;
  refuseOverwrite(output, [input, wcet]);
  refuseOverwrite(kpiFile, [input, output, wcet]);
  // V8 would let the heap of a large graph grow to four times what is alive.
  setFlagsFromString('--heap-growing-percent=60');
  const graph = await loadGraph(input);
  const unused = wcet === undefined ? [] : applyBudgets(graph, readText(wcet), wcet);
  for (const warning of [...graph.warnings, ...unused]) printError(`warning: ${warning}`);
  const { schedule, reports, chains } = compileGraph(graph, { searchSeconds: flags.time, heuristic: flags.heuristic });
  const links = linksOf(schedule);
  const figures = {
    graph: graph.name,
    schedule: graph.id,
    hyperepochs: reports,
    ...(chains.length > 0 && { chains }),
    ...(links.length > 0 && { links }),
  };
  const yaml = dump(figures, { lineWidth: -1 });
  const sections = [
    ...reports.map((report) => formatReport(report, flags.verbose === true)),
    ...chains.map(formatChain),
    ...links.map(formatLink),
  ];
  print(kpis === true ? yaml.trimEnd() : sections.join('\n\n'));
  if (flags.strict && schedule.warnings.length > 0)
    throw new InputError(`${schedule.warnings.join('\n')}\n--strict makes that an error, so ${output} was not written`);
  for (const warning of schedule.warnings) printError(`warning: ${warning}`);
  if (kpiFile) writeWhole(kpiFile, yaml);
  writeWhole(output, schedule.text);
  if (kpis !== true)
    print(`\nwrote ${output}: schedule ${graph.id}, ${plural(schedule.slots.length, 'runnable')}, verified`);
}
