// The tables of nodes and connections. Whatever comes from the application is only ever set as text.
import { add } from '../../analysis/page/common.js';
import type { PageFigures, PageOutput, PageRun } from '../server/page-messages.js';

/** Returns how to add a row. The columns of `names` are text, and the others numbers. */
function startTable(host: HTMLElement, head: string[], names: number[]): (texts: string[]) => HTMLElement[] {
  host.replaceChildren();
  const table = add(host, 'table');
  const [heading, body] = [add(add(table, 'thead'), 'tr'), add(table, 'tbody')];
  for (const [i, text] of head.entries()) add(heading, 'th', text).classList.toggle('name', names.includes(i));
  return (texts) => {
    const row = add(body, 'tr');
    return texts.map((text, i) => {
      const cell = add(row, 'td', text);
      cell.dataset.label = head[i];
      cell.classList.toggle('name', names.includes(i));
      return cell;
    });
  };
}

function hertz(rate: number | undefined): string {
  return rate === undefined ? '-' : `${Number(rate.toPrecision(3))} Hz`;
}

/** Returns how to bring its rates up to date. */
export function showNodes(
  host: HTMLElement,
  { nodes }: PageRun,
  ticked: ReadonlyMap<string, readonly string[]>,
  onTick: (output: PageOutput, paths: string[]) => void,
): (figures: PageFigures) => void {
  const addRow = startTable(
    host,
    ['node', 'client', 'hyperepoch', 'output', 'planned', 'rate', 'fields'],
    [0, 1, 2, 3, 6],
  );
  const rates = new Map<string, HTMLElement>();
  for (const { name, type, client, soc, hyperepoch, outputs } of nodes) {
    const about = [`${name} (${type})`, soc === undefined ? client : `${client} on ${soc}`, hyperepoch];
    if (outputs.length === 0) addRow([...about, '', '', '', '']);
    for (const output of outputs) {
      const cells = addRow([...about, output.id.slice(name.length + 1), hertz(output.plannedHz), '-', '']);
      rates.set(output.id, cells[5]);
      cells[6].classList.add('fields');
      const boxes = output.fields.map(({ path }) => {
        const label = add(cells[6], 'label');
        const box = Object.assign(add(label, 'input'), { type: 'checkbox', value: path, name: output.id });
        box.checked = ticked.get(output.id)?.includes(path) === true;
        label.append(` ${path}`);
        return box;
      });
      const tell = (): void =>
        onTick(
          output,
          boxes.flatMap(({ checked, value }) => (checked ? value : [])),
        );
      cells[6].addEventListener('change', tell);
      if (boxes.some(({ checked }) => checked)) tell();
    }
  }
  return (figures) => {
    for (const [id, cell] of rates) cell.textContent = hertz(figures.rates[id]);
  };
}

export function showConnections(host: HTMLElement, { connections, rates }: PageFigures): void {
  const addRow = startTable(host, ['connection', 'rate', 'dropped', 'overwritten', 'stale'], [0]);
  for (const { name, dropped, overwritten, stale } of connections) {
    const cells = addRow([
      name,
      hertz(rates[name.split(' -> ')[0]]),
      ...[dropped, overwritten, stale ?? '-'].map(String),
    ]);
    cells[2].classList.toggle('bad', dropped > 0);
  }
}
