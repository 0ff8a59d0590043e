// Plots that follow the last seconds.
import type UPlot from 'uplot';
import { ALARM, add, colourOf, GRID, plot, time, timeAxis, timeValue } from '../../analysis/page/common.js';
import type { FrameRow, Row } from '../server/page-messages.js';

const WINDOW_S = 10;

/** Its first column is the time of day, and it is drawn as seconds before the latest. */
class RollingPlot {
  private readonly chart: UPlot;
  private rows: (number | null)[][] = [];
  private isDue = false;

  constructor(host: HTMLElement, height: number, series: UPlot.Series[], y: UPlot.Axis, scale: UPlot.Scale = {}) {
    const seconds = (_: UPlot, splits: number[]): string[] => splits.map((each) => `${each} s`);
    const options = {
      padding: [8, 14, 0, 0] as UPlot.Padding,
      scales: { x: { time: false, range: [-WINDOW_S, 0] as [number, number] }, y: scale },
      axes: [{ grid: GRID, size: 30, values: seconds }, y],
      cursor: { drag: { x: false } },
      legend: { live: false },
      series: [{}, ...series],
    };
    this.chart = plot(host, height, options, [[], ...series.map(() => [])]);
  }

  add(rows: (number | null)[][]): void {
    const nowS = rows[rows.length - 1][0] ?? 0;
    this.rows = this.rows.concat(rows).filter(([atS]) => (atS ?? 0) >= nowS - WINDOW_S);
    if (this.isDue) return;
    this.isDue = true;
    requestAnimationFrame(() => this.draw());
  }

  destroy(): void {
    this.chart.destroy();
    this.rows = [];
  }

  private draw(): void {
    const { rows } = this;
    this.isDue = false;
    if (rows.length === 0) return;
    const nowS = rows[rows.length - 1][0] ?? 0;
    const columns = rows[0].map((_, i) => rows.map((row) => (i === 0 ? (row[0] ?? 0) - nowS : row[i])));
    this.chart.setData(columns as UPlot.AlignedData);
  }
}

/** The ticked fields of one output: a plot of its numbers, and the latest value of each field. */
export class OutputPlot {
  private readonly host: HTMLElement;
  private readonly numbers: number[];
  private readonly latest: HTMLElement;
  private readonly rolling?: RollingPlot;

  constructor(
    parent: HTMLElement,
    id: string,
    readonly fields: readonly { path: string; isText: boolean }[],
  ) {
    this.host = add(parent, 'div');
    add(this.host, 'h3', id);
    this.numbers = fields.flatMap(({ isText }, i) => (isText ? [] : i + 1));
    const series = this.numbers.map((column, i) => ({
      label: fields[column - 1].path,
      stroke: colourOf(i),
      width: 1.5,
    }));
    const values = (_: UPlot, splits: number[]): string[] => splits.map((each) => String(Number(each.toPrecision(6))));
    if (series.length > 0)
      this.rolling = new RollingPlot(add(this.host, 'div'), 170, series, { grid: GRID, size: 68, values });
    this.latest = add(this.host, 'p');
    this.latest.className = 'note texts';
  }

  add(rows: Row[]): void {
    const text = (cell: Row[1]): string =>
      typeof cell === 'number' ? String(Number(cell.toPrecision(5))) : (cell ?? '-');
    this.latest.textContent = this.fields
      .map(({ path }, i) => `${path}: ${text(rows[rows.length - 1][i + 1])}`)
      .join('   ');
    this.rolling?.add(rows.map((row) => [row[0], ...this.numbers.map((column) => row[column] as number | null)]));
  }

  destroy(): void {
    this.rolling?.destroy();
    this.host.remove();
  }
}

/** How long the frames of one hyperepoch take, against its period. */
export class FramePlot {
  private readonly host: HTMLElement;
  private readonly title: HTMLElement;
  private readonly rolling: RollingPlot;

  constructor(
    parent: HTMLElement,
    private readonly name: string,
  ) {
    this.host = add(parent, 'div');
    this.title = add(this.host, 'h3');
    const hidden = { show: false };
    const series = [
      { label: 'period', stroke: '#555', dash: [6, 4], points: hidden, value: timeValue },
      { label: 'duration', stroke: colourOf(0), points: hidden, value: timeValue },
      { label: 'release latency', stroke: colourOf(1), points: hidden, value: timeValue },
      {
        label: 'overrun',
        stroke: ALARM,
        paths: () => null,
        points: { show: true, size: 7, fill: ALARM },
        value: timeValue,
      },
    ];
    this.rolling = new RollingPlot(add(this.host, 'div'), 110, series, timeAxis, {
      range: (_, __, most) => [0, 1.1 * (most ?? 1)],
    });
  }

  add(rows: FrameRow[]): void {
    this.title.textContent = `${this.name}, every ${time(rows[0][1], 4)}`;
    this.rolling.add(
      rows.map(([atS, period, duration, latency, overran]) => [
        atS,
        period,
        duration,
        latency,
        overran ? duration : null,
      ]),
    );
  }

  destroy(): void {
    this.rolling.destroy();
    this.host.remove();
  }
}
