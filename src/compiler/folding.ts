// What a picture of a graph shows: every runnable, or where that is too much to lay out, a box for each node or client.
import { entry, groupBy, largest, sum } from '../base/collections.js';
import { InputError } from '../base/errors.js';
import { type Graph, type Runnable, runnablesOf } from './graph.js';

/** What Graphviz lays out in rows within seconds. An arrow takes a place in each row that it crosses. */
const IN_ROWS = { boxes: 700, places: 12_000 };
/** With straight arrows and no rows it manages more. */
const LOOSE = { boxes: 1000, arrows: 10_000 };

export interface Box {
  name: string;
  runnables: Runnable[];
  /** The boxes that hold a dependency of one of its runnables. */
  before: Set<Box>;
}

export interface Picture {
  foldedBy?: 'node' | 'client';
  inRows: boolean;
  boxes: Box[];
}

/** Passes of a node are named `node.pass`, or as DriveWorks has it, `node_pass_3`. */
function nodeOf({ client, name }: Runnable): string {
  return `${client.name}.${name.replace(/_pass_\d.*$|\.[^.]*$/, '')}`;
}

const FOLDS = [
  [undefined, ({ id }: Runnable) => id],
  ['node', nodeOf],
  ['client', ({ client }: Runnable) => client.name],
] as const;

export function pictureOf(graph: Graph): Picture {
  let boxes: Box[] = [];
  for (const [foldedBy, nameOf] of FOLDS) {
    boxes = fold(runnablesOf(graph), nameOf);
    if (boxes.length <= IN_ROWS.boxes && placesOf(boxes) <= IN_ROWS.places) return { foldedBy, inRows: true, boxes };
  }
  const arrows = sum(boxes.map(({ before }) => before.size));
  if (boxes.length <= LOOSE.boxes && arrows <= LOOSE.arrows) return { foldedBy: 'client', inRows: false, boxes };
  throw new InputError(
    `${graph.file}: is too large to draw: folded by client it still has ${boxes.length} boxes and ${arrows} arrows, where the limits are ${LOOSE.boxes} and ${LOOSE.arrows} (an output named .html shows its timeline)`,
  );
}

function fold(runnables: Runnable[], nameOf: (runnable: Runnable) => string): Box[] {
  const groups = groupBy(runnables, (runnable) => `${runnable.epoch.id} ${nameOf(runnable)}`);
  const boxes = [...groups.values()].map((own): Box => ({ name: nameOf(own[0]), runnables: own, before: new Set() }));
  const boxOf = new Map(boxes.flatMap((box) => box.runnables.map((runnable) => [runnable, box])));
  for (const box of boxes) {
    for (const other of box.runnables.flatMap(({ dependencies }) => dependencies.map((each) => boxOf.get(each))))
      if (other && other !== box) box.before.add(other);
  }
  return boxes;
}

/** Folding can make cycles. An arrow that closes one counts as pointing the other way, which is how it is drawn. */
function placesOf(boxes: Box[]): number {
  const rows = new Map<Box, number>();
  const open = new Set<Box>();
  const rowOf = (box: Box): number =>
    entry(rows, box, () => {
      open.add(box);
      const row = largest([...box.before].map((other) => (open.has(other) ? 0 : rowOf(other) + 1)));
      open.delete(box);
      return row;
    });
  return sum(boxes.flatMap((box) => [...box.before].map((other) => Math.abs(rowOf(box) - rowOf(other)))));
}
