// The parts of a page that are the same whatever it shows. It is one file, and may load nothing.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { printable, toJson } from '../../base/words.js';
import type { PageData } from './page-data.js';
import { type Table, textOf } from './tables.js';

const MODULES = ['common', 'data', 'charts', 'timeline', 'sorting'];

const STYLE = `
body { font: 14px/1.45 system-ui, sans-serif; color: #1c2026; margin: 0 auto; padding: 20px 28px 60px; max-width: 1280px; }
h1 { font-size: 22px; margin: 0 0 2px; } h2 { font-size: 16px; margin: 26px 0 8px; }
p { margin: 6px 0; } .note { color: #5b6470; } .bad { color: #b42222; }
.verdict { border-left: 4px solid #4c9f58; background: #f3f9f4; padding: 6px 14px; margin: 12px 0; overflow-wrap: anywhere; }
.verdict.overrun { border-color: #d62f2f; background: #fdf3f3; } .verdict ol { margin: 4px 0; padding-left: 22px; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(460px, 100%), 1fr)); gap: 0 28px; } .charts > * { min-width: 0; }
.u-legend { font-size: 12px; } .u-legend th { cursor: pointer; }
.rows { overflow: auto; max-height: 640px; } .rows table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
.rows th, .rows td { padding: 3px 0 3px 22px; text-align: right; white-space: nowrap; border-bottom: 1px solid #e8eaed; }
.rows th { cursor: pointer; position: sticky; top: 0; background: #fff; border-bottom-color: #99a; user-select: none; }
.rows .name { text-align: left; white-space: normal; overflow-wrap: anywhere; min-width: 110px; } .rows :is(th, td):first-child { padding-left: 0; }
th[aria-sort=ascending]::after { content: " \\25b4"; } th[aria-sort=descending]::after { content: " \\25be"; }
#controls { display: flex; flex-wrap: wrap; gap: 8px; align-items: center; margin: 8px 0; } select, button { font: inherit; max-width: 100%; }
.legend span { margin-right: 14px; white-space: nowrap; display: inline-block; }
.legend span::before { content: ""; display: inline-block; width: 10px; height: 10px; margin-right: 5px; background: var(--colour); }
#timeline { position: relative; } canvas { display: block; } #timeline canvas { cursor: grab; touch-action: pan-y; }
.tip { position: absolute; pointer-events: none; white-space: pre; background: #1c2026; color: #fff; padding: 5px 9px; border-radius: 4px; font-size: 12px; z-index: 1; }
summary { cursor: pointer; margin: 8px 0; }
@media (max-width: 640px) {
  body { padding: 12px 12px 40px; }
  .rows table, .rows tbody, .rows thead { display: block; } .rows thead tr { display: flex; flex-wrap: wrap; gap: 0 12px; color: #5b6470; font-size: 12px; }
  .rows thead tr::before { content: "sort by"; padding: 3px 0; } .rows th, .rows th.name { position: static; padding: 3px 0; min-width: 0; border: 0; }
  .rows tbody tr { display: grid; grid-template-columns: repeat(3, 1fr); gap: 0 8px; padding: 6px 0; border-top: 1px solid #d5d9de; }
  .rows td, .rows td.name { padding: 1px 0; min-width: 0; text-align: left; white-space: normal; border: 0; }
  .rows td::before { content: attr(data-label); display: block; color: #5b6470; font-size: 11px; }
  .rows td:first-child { grid-column: 1 / -1; font-weight: 600; } .rows td:first-child::before { content: none; }
}
`;

export function escapeHtml(text: string): string {
  return printable(text).replace(/[&<>"']/g, (c) => `&#${c.charCodeAt(0)};`);
}

export function htmlTable({ head, rows }: Table, mostRows: number): string {
  const isName = (column: number): boolean => typeof rows[0]?.[column] === 'string';
  // On a narrow screen a row is a card. There a bare p99 or max needs the word that the p50 before it has.
  let measure = '';
  const labels = head.map((text) => {
    if (text.endsWith('p50')) measure = text.slice(0, -'p50'.length);
    return escapeHtml(text === 'p99' || text === 'max' ? measure + text : text);
  });
  const body = rows
    .slice(0, mostRows)
    .map(
      (row) =>
        `<tr>${row.map((cell, i) => `<td data-label="${labels[i]}" ${typeof cell === 'string' ? 'class=name' : `data-value=${cell.value}`}>${escapeHtml(textOf(cell))}`).join('')}`,
    );
  const more =
    rows.length > mostRows
      ? `<p class=note>These are the first ${mostRows} of ${rows.length}; stm analyze -f json has them all.</p>`
      : '';
  return `<div class=rows><table><thead><tr>${head.map((text, i) => `<th${isName(i) ? ' class=name' : ''}>${escapeHtml(text)}`).join('')}<tbody>${body.join('\n')}</table></div>${more}`;
}

export function page(title: string, body: string, data: PageData): string {
  return framedPage({
    title,
    body: `${body}\n<script id=data type=application/json>${toJson(data).replaceAll('<', '\\u003c')}</script>`,
    modules: MODULES.map((name) => new URL(`../page/${name}.js`, import.meta.url)),
  });
}

export interface PageParts {
  title: string;
  body: string;
  /** They are joined into one script, in this order. */
  modules: readonly URL[];
  style?: string;
  /** A directive of its security policy. */
  mayLoad?: string;
}

export function framedPage({ title, body, modules, style = '', mayLoad }: PageParts): string {
  const library = (file: string): string =>
    readFileSync(createRequire(import.meta.url).resolve(`uplot/dist/${file}`), 'utf8');
  const script = modules.map((url) => readFileSync(url, 'utf8').replace(/^import .*$|^export \{\};$|^export /gm, ''));
  return `<!doctype html>
<html lang=en>
<meta charset=utf-8>
<meta name=viewport content="width=device-width, initial-scale=1">
<meta http-equiv=Content-Security-Policy content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'${mayLoad ? `; ${mayLoad}` : ''}">
<title>${escapeHtml(title)}</title>
<style>${library('uPlot.min.css')}${STYLE}${style}</style>
<h1>${escapeHtml(title)}</h1>
${body}
<script>${library('uPlot.iife.min.js')}</script>
<script type=module>${script.join('\n')}</script>
</html>
`;
}
