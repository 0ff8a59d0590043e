import { formatNs } from '../../base/durations.js';
import { plural, table } from '../../base/words.js';
import type { Analysis } from '../analyzer.js';
import { formatOutcome } from './summary-text.js';
import { chainTable, describeCauses, describeFrame, type Table, tablesOf, textOf, worstChainTable } from './tables.js';

const FRAMES_SHOWN = 3;
const LINKS_SHOWN = 12;

export function formatAnalysis(analysis: Analysis): string {
  const { error, worstFrames, collections } = analysis;
  const blames = worstFrames.slice(0, FRAMES_SHOWN).map((blame, i) => {
    const chain = chainTable(blame);
    const weight = (link: number): number => blame.chain[link].waitNs + blame.chain[link].durationNs;
    const longest = new Set([...chain.rows.keys()].sort((a, b) => weight(b) - weight(a)).slice(0, LINKS_SHOWN));
    const hidden = chain.rows.length - longest.size;
    const links = [
      ...format({ ...chain, rows: chain.rows.filter((_, link) => longest.has(link)) }).split('\n'),
      ...(hidden > 0 ? [`and ${plural(hidden, 'shorter link')} (-f json has them all)`] : []),
    ];
    return [describeFrame(blame), ...describeCauses(blame), ...(i === 0 ? ['', ...links] : [])]
      .join('\n  ')
      .replaceAll('\n  \n', '\n\n');
  });
  const gc = `${plural(collections.count, 'garbage collection')}, ${collections.planned} of them planned in the slack; the longest took ${formatNs(collections.durationNs.max)}`;
  return [
    formatOutcome(analysis) + (error ? `\n${error.code}: ${error.message}` : ''),
    ...blames,
    ...(analysis.worstChains ?? [])
      .map(worstChainTable)
      .map((each) => `${each.title}\n${format(each)}`.replaceAll('\n', '\n  ')),
    ...(collections.count > 0 ? [gc] : []),
    ...tablesOf(analysis).map(format),
  ].join('\n\n');
}

function format({ head, rows }: Table): string {
  return table(
    [head, ...rows.map((row) => row.map(textOf))],
    rows[0]?.filter((cell) => typeof cell === 'string').length,
  );
}
