import { groupBy, largest } from '../../base/collections.js';
import { formatNs } from '../../base/durations.js';
import type { Catalog } from '../../trace/catalog.js';
import type { Analysis, Analyzer } from '../analyzer.js';
import { type Blame, criticalChain, type Scene } from '../blame.js';
import { tracksOf } from '../tracks.js';
import type { KeptFrame } from '../worst.js';
import type { PageData, PageFrame, PageRun } from './page-data.js';
import { escapeHtml, htmlTable, page } from './page-frame.js';
import { formatOutcome, labeller } from './summary-text.js';
import { chainTable, describeCauses, describeFrame, tablesOf, worstChainTable } from './tables.js';

/** With these a page stays under 10 MB, whatever the length of the run. */
const MOST_TABLE_ROWS = 2000;
const MOST_CHAIN_ROWS = 300;
const MOST_FRAMES = 30;
const MOST_RUNS = 80_000;
const POINTS_EACH_DECADE = 12;

const TIMELINE = '<div id=controls></div><div id=timeline></div>';
const HANDLING = 'The wheel zooms, dragging pans, and a double click shows all.';

function planData(catalog: Catalog): PageData {
  const tracks = tracksOf(catalog);
  const label = labeller(catalog);
  const slotsOf = groupBy(catalog.slots.keys(), (slot) => catalog.slots[slot].hyperepoch);
  return {
    clients: catalog.clients,
    tracks: tracks.names,
    slots: catalog.slots.map(({ name, client, plannedStartNs = -1, budgetNs = -1 }, i) => [
      name,
      tracks.ofSlot[i],
      client,
      plannedStartNs,
      budgetNs,
    ]),
    percentiles: [],
    hyperepochs: catalog.hyperepochs.map((hyperepoch, i) => ({
      name: label(hyperepoch),
      periodNs: hyperepoch.periodNs,
      slots: slotsOf.get(i) ?? [],
      latencyNs: [],
      framesEachPoint: 1,
      longestNs: [],
      overruns: [],
    })),
    frames: [],
  };
}

/** The timeline of what a schedule plans. */
export function formatPlanPage(title: string, catalog: Catalog): string {
  const frames = catalog.hyperepochs.map(({ name, periodNs, lengthNs = 0 }, hyperepoch) => ({
    title: `${name}: ${formatNs(lengthNs, 4)} in a period of ${formatNs(periodNs, 4)}`,
    hyperepoch,
    runs: [],
  }));
  return page(title, `<p class=note>The plan for one frame of each hyperepoch. ${HANDLING}</p>${TIMELINE}`, {
    ...planData(catalog),
    frames,
  });
}

export function formatAnalysisPage(
  title: string,
  analyzer: Analyzer,
  analysis: Analysis,
  warnings: readonly string[],
): string {
  const { catalog, series, summarizer } = analyzer;
  const data = planData(catalog);
  const decades = Math.max(
    1,
    Math.ceil(
      Math.log10(
        largest(
          analysis.hyperepochs.map(({ releaseLatencyNs }) => releaseLatencyNs.count),
          1,
        ),
      ),
    ),
  );
  data.percentiles = Array.from({ length: decades * POINTS_EACH_DECADE + 1 }, (_, i) => 10 ** (i / POINTS_EACH_DECADE));
  for (const [i, hyperepoch] of data.hyperepochs.entries()) {
    const { framesEachPoint, longestNs, hasOverrun } = series[i];
    const latency = summarizer.hyperepochs[i].releaseLatency;
    // One point past its number of frames, so that the curve reaches the maximum.
    const latencyNs = data.percentiles.map((x, point) =>
      latency.count > (data.percentiles[point - 2] ?? 0) ? Math.max(1, latency.percentile(100 - 100 / x)) : null,
    );
    Object.assign(hyperepoch, {
      latencyNs,
      framesEachPoint,
      longestNs,
      overruns: hasOverrun.flatMap((overran, point) => (overran ? point : [])),
    });
  }
  let runs = 0;
  for (const [i, frame] of analyzer.keptFrames().entries()) {
    runs += frame.runs.length;
    if (i === MOST_FRAMES || (i > 0 && runs > MOST_RUNS)) break;
    data.frames.push(pageFrame(frame, analysis.worstFrames[i], analyzer.scene));
  }

  const [hyperepochs, ...tables] = tablesOf(analysis);
  const blames = analysis.worstFrames.slice(0, data.frames.length);
  const problems = [...(analysis.error ? [`${analysis.error.code}: ${analysis.error.message}`] : []), ...warnings];
  const body = [
    `<p class=note>${escapeHtml(formatOutcome(analysis))}</p>`,
    ...problems.map((problem) => `<p class=bad>${escapeHtml(problem)}</p>`),
    hyperepochs ? htmlTable(hyperepochs, MOST_TABLE_ROWS) : '',
    blames.length === 0
      ? ''
      : [
          '<h2>The worst frames</h2>',
          TIMELINE,
          `<p class=note>Thin bars are the plan, and thick bars what happened. Red is over budget; underlined is the critical path, which set the frame's length. ${HANDLING}</p>`,
          ...blames.map(blameSection),
          '<div class=charts><div><h2>Release latency by percentile</h2><div id=latency></div></div><div><h2>Duration by frame</h2><div id=durations></div></div></div>',
        ].join('\n'),
    ...[...(analysis.worstChains ?? []).map(worstChainTable), ...tables].map(
      (table) => `<h2>${escapeHtml(table.title)}</h2>${htmlTable(table, MOST_TABLE_ROWS)}`,
    ),
  ];
  return page(title, body.join('\n'), data);
}

function pageFrame(frame: KeptFrame, blame: Blame, scene: Scene): PageFrame {
  const chain = new Set(criticalChain(frame, scene).map(({ run }) => run));
  const runs = frame.runs.map(
    (run): PageRun => [
      run.slot,
      run.startNs - frame.releaseNs,
      run.endNs - run.startNs,
      run.startNs - run.readyNs,
      chain.has(run) ? 1 : 0,
    ],
  );
  return {
    title: `frame ${blame.frame} of ${blame.hyperepoch}: ${formatNs(blame.durationNs)}${blame.overrun ? ', an overrun' : ''}`,
    hyperepoch: frame.hyperepoch,
    runs,
  };
}

function blameSection(blame: Blame, index: number): string {
  const chain = chainTable(blame);
  const causes = describeCauses(blame)
    .map((cause) => `<li>${escapeHtml(cause)}`)
    .join('');
  return `<div class=blame${index > 0 ? ' hidden' : ''}><div class="verdict${blame.overrun ? ' overrun' : ''}"><p><b>${escapeHtml(describeFrame(blame))}</b></p><ol>${causes}</ol></div>
<details><summary>${chain.title}</summary>${htmlTable(chain, MOST_CHAIN_ROWS)}</details></div>`;
}
