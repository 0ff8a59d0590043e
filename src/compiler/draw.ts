import { Graphviz } from '@hpcc-js/wasm-graphviz';
import { groupBy } from '../base/collections.js';
import { formatNs } from '../base/durations.js';
import { printable } from '../base/words.js';
import { type Graph, type Runnable, runnablesOf } from './graph.js';

const FILLS = ['#cfe2f7', '#fde0c5', '#d3ecd0', '#e6d7f2', '#fbf0b8', '#cdeeee', '#f7d3dc', '#e2e2e2'];

/** Graphviz reads escapes and entities even in quoted text. */
function quoted(...lines: string[]): string {
  return `"${lines.map((line) => printable(line).replace(/[\\"]/g, '\\$&').replaceAll('&', '&amp;')).join('\\n')}"`;
}

/** An SVG picture: a box for each epoch, a colour for each client, and ellipses for submittees. */
export async function drawGraph(graph: Graph): Promise<string> {
  const runnables = runnablesOf(graph);
  const ids = new Map(runnables.map((runnable, i) => [runnable, `r${i}`]));
  const node = (runnable: Runnable): string => {
    const { client, name, wcetNs, requests, submitter, aliasSteps } = runnable;
    const needs = requests.map((request) => (request.length === 1 ? request[0].name : request[0].type)).join(', ');
    const turn = aliasSteps.length > 1 ? `, turn ${aliasSteps.indexOf(runnable) + 1} of ${aliasSteps.length}` : '';
    const fill = FILLS[graph.clients.indexOf(client) % FILLS.length];
    return `${ids.get(runnable)} [label=${quoted(`${client.name}.${name}`, `${formatNs(wcetNs)} on ${needs}${turn}`)}, fillcolor="${fill}"${submitter ? ', shape=ellipse' : ''}];`;
  };
  const clusters = [...groupBy(runnables, ({ epoch }) => epoch)].map(([{ id, frames, periodNs }, own], i) => {
    const pace = `${frames > 1 ? `${frames} frames, ` : ''}${periodNs === undefined ? 'no period of its own' : `every ${formatNs(periodNs, 4)}`}`;
    return `subgraph cluster${i} { label=${quoted(`${id} (${pace})`)}; color="#999999"; style=rounded;\n${own.map(node).join('\n')}\n}`;
  });
  const edges = runnables.flatMap((runnable) =>
    runnable.dependencies.map(
      (other) => `${ids.get(other)} -> ${ids.get(runnable)}${other === runnable.submitter ? ' [style=dashed]' : ''};`,
    ),
  );
  // The limits keep the layout of hundreds of runnables to seconds.
  const settings = `label=${quoted(graph.name)}; labelloc=t; fontname=Helvetica; nslimit=5; mclimit=0.5; node [shape=box, style="filled,rounded", fontname=Helvetica, fontsize=11];`;
  return (await Graphviz.load()).dot(['digraph G {', settings, ...clusters, ...edges, '}'].join('\n'));
}
