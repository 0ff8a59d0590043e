// The page, in the report's frame and style. Its script fills it.
import { framedPage } from '../../analysis/formats/page-frame.js';

const MODULES = ['../../analysis/page/common', '../page/plots', '../page/tables', '../page/parameters', '../page/main'];

const STYLE = `
.charts h3 { font-size: 13px; margin: 8px 0 0; overflow-wrap: anywhere; } .rows { max-height: none; } .rows th { cursor: default; }
.rows label { display: inline-block; margin-right: 12px; cursor: pointer; } .rows td.fields { min-width: 180px; }
#parameters form { display: flex; flex-wrap: wrap; gap: 4px 10px; align-items: baseline; margin: 5px 0; }
#parameters label { flex: 0 0 150px; overflow-wrap: anywhere; } #parameters input { font: inherit; flex: 0 1 170px; min-width: 0; }
#parameters .bad:not(:empty) { flex-basis: 100%; } .texts { white-space: pre-wrap; overflow-wrap: anywhere; unicode-bidi: plaintext; }
.ended #run { opacity: .55; }
@media (max-width: 640px) { .rows thead { display: none; } .rows td.fields { grid-column: 1 / -1; } .rows td:empty { display: none; } .rows label { padding: 5px 0; } }
`;

const BODY = `<p id=state class=note>Connecting...</p>
<div id=run hidden>
<div class=charts>
<div><h2>Values</h2><p id=hint class=note>Tick a field under Nodes to plot it.</p><div id=plots></div></div>
<div><h2>Frame times</h2><div id=frames></div><h2>Live parameters</h2><div id=parameters></div></div>
</div>
<h2>Nodes</h2><div id=nodes class=rows></div>
<h2>Connections</h2><div id=connections class=rows></div>
</div>`;

export function livePage(): string {
  const modules = MODULES.map((name) => new URL(`${name}.js`, import.meta.url));
  return framedPage({ title: 'stm serve', body: BODY, modules, style: STYLE, mayLoad: "connect-src 'self' ws: wss:" });
}
