import { Graphviz } from '@hpcc-js/wasm-graphviz';
import { groupBy, sum } from '../base/collections.js';
import { formatNs, formatRate } from '../base/durations.js';
import { plural, printable } from '../base/words.js';
import type { Box, Picture } from './folding.js';
import { type Graph, type GraphEpoch, type Outline, type Runnable, rateOf } from './graph.js';

const FILLS = ['#cfe2f7', '#fde0c5', '#d3ecd0', '#e6d7f2', '#fbf0b8', '#cdeeee', '#f7d3dc', '#e2e2e2'];

/** Graphviz reads escapes and entities even in quoted text. */
function quoted(...lines: string[]): string {
  return `"${lines.map((line) => printable(line).replace(/[\\"]/g, '\\$&').replaceAll('&', '&amp;')).join('\\n')}"`;
}

function describeRunnable(runnable: Runnable): string {
  const { wcetNs, requests, aliasSteps } = runnable;
  const needs = requests.map((request) => (request.length === 1 ? request[0].name : request[0].type)).join(', ');
  return `${formatNs(wcetNs)} on ${needs}${aliasSteps.length > 1 ? `, turn ${aliasSteps.indexOf(runnable) + 1} of ${aliasSteps.length}` : ''}`;
}

function describePace(epoch: GraphEpoch): string {
  const { frames, periodNs, hyperepoch } = epoch;
  const pace = `${frames > 1 ? `${frames} frames, ` : ''}${periodNs === undefined ? 'no period of its own' : `every ${formatNs(periodNs, 4)}`}`;
  return periodNs !== undefined && frames * periodNs < 0.99 * hyperepoch.periodNs
    ? `${pace}, at ${formatRate(rateOf(epoch))} in all`
    : pace;
}

/** An SVG picture: a frame for each epoch, a colour for each client, and ellipses for submittees. */
export async function drawGraph(graph: Graph, { foldedBy, inRows, boxes }: Picture): Promise<string> {
  const ids = new Map(boxes.map((box, i) => [box, `r${i}`]));
  const node = (box: Box): string => {
    const { name, runnables } = box;
    const [first] = runnables;
    const about = foldedBy
      ? `${plural(runnables.length, 'runnable')}, ${formatNs(sum(runnables.map(({ wcetNs }) => wcetNs)))}`
      : describeRunnable(first);
    const fill = FILLS[graph.clients.indexOf(first.client) % FILLS.length];
    return `${ids.get(box)} [label=${quoted(name, about)}, fillcolor="${fill}"${!foldedBy && first.submitter ? ', shape=ellipse' : ''}];`;
  };
  const clusters = [...groupBy(boxes, ({ runnables }) => runnables[0].epoch)].map(([epoch, own], i) =>
    cluster(epoch, i, own.map(node)),
  );
  const edges = boxes.flatMap((box) =>
    [...box.before].map(
      (other) =>
        `${ids.get(other)} -> ${ids.get(box)}${!foldedBy && other.runnables[0] === box.runnables[0].submitter ? ' [style=dashed]' : ''};`,
    ),
  );
  const title = foldedBy ? `${graph.name}, folded by ${foldedBy}` : graph.name;
  // The limits keep the layout of hundreds of runnables to seconds.
  const layout = inRows
    ? 'nslimit=5; mclimit=0.5;'
    : 'layout=neato; overlap=false; outputorder=edgesfirst; edge [color="#00000040"];';
  return render(title, layout, [...clusters, ...edges]);
}

/** An application's nodes and all its connections. Those that cross epochs or frames are dashed. */
export function drawOutline(graph: Graph, { nodes, connections }: Outline): Promise<string> {
  const ids = new Map(nodes.map(({ name }, i) => [name, `n${i}`]));
  const clients = graph.clients.map(({ name }) => name);
  const epochs = graph.hyperepochs.flatMap((hyperepoch) => hyperepoch.epochs);
  const clusters = epochs.map((epoch, i) =>
    cluster(
      epoch,
      i,
      nodes
        .filter((node) => node.epoch === epoch.id)
        .map(
          ({ name, type, client }) =>
            `${ids.get(name)} [label=${quoted(name, `${type} in ${client}`)}, fillcolor="${FILLS[clients.indexOf(client) % FILLS.length]}"];`,
        ),
    ),
  );
  const edges = connections.map(
    ({ from, to, ports, manner }) =>
      `${ids.get(from)} -> ${ids.get(to)} [label=${manner ? `${quoted(` ${ports} `, ` ${manner} `)}, style=dashed` : quoted(` ${ports} `)}];`,
  );
  return render(graph.name, 'nslimit=5; mclimit=0.5; edge [fontname=Helvetica, fontsize=10];', [...clusters, ...edges]);
}

function cluster(epoch: GraphEpoch, index: number, nodes: string[]): string {
  return `subgraph cluster${index} { label=${quoted(`${epoch.id} (${describePace(epoch)})`)}; color="#999999"; style=rounded;\n${nodes.join('\n')}\n}`;
}

async function render(title: string, layout: string, statements: string[]): Promise<string> {
  const settings = `label=${quoted(title)}; labelloc=t; fontname=Helvetica; ${layout} node [shape=box, style="filled,rounded", fontname=Helvetica, fontsize=11];`;
  return (await Graphviz.load()).dot(['digraph G {', settings, ...statements, '}'].join('\n'));
}
