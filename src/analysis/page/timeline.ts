// Planned against actual for each core and stream. The wheel zooms, dragging pans, and a double click shows all.
import type { PageFrame } from '../formats/page-data.js';
import { ALARM, add, colourOf, time } from './common.js';
import { data } from './data.js';

const AXIS = 26;
const PLAN = 12;
const ACTUAL = 22;
const GAP = 12;

interface Bar {
  row: number;
  slot: number;
  startNs: number;
  durationNs: number;
  isPlan: boolean;
  isInChain: boolean;
  waitedNs: number;
}

class Timeline {
  private readonly canvas: HTMLCanvasElement;
  private readonly tip: HTMLElement;
  private bars: Bar[] = [];
  private rows: number[] = [];
  private periodNs = 0;
  private wholeNs = 1;
  private fromNs = 0;
  private spanNs = 1;
  private left = 0;
  private hasRuns = false;

  constructor(private readonly host: HTMLElement) {
    this.canvas = add(host, 'canvas');
    this.tip = add(host, 'div');
    this.tip.className = 'tip';
    this.tip.hidden = true;
    this.canvas.addEventListener('wheel', (event) => {
      event.preventDefault();
      this.zoom(event.deltaY > 0 ? 1.25 : 0.8, event.offsetX);
    });
    this.canvas.addEventListener('pointermove', (event) => {
      if (event.buttons === 1) this.view(this.fromNs - (event.movementX / this.width) * this.spanNs, this.spanNs);
      this.explain(event.offsetX, event.offsetY);
    });
    this.canvas.addEventListener('pointerleave', () => this.explain(-1, -1));
    this.canvas.addEventListener('dblclick', () => this.zoom(Number.POSITIVE_INFINITY));
    addEventListener('resize', () => this.draw());
  }

  private get width(): number {
    return this.host.clientWidth - this.left - 8;
  }

  private get rowHeight(): number {
    return (this.hasRuns ? PLAN + 2 : 0) + ACTUAL + GAP;
  }

  show({ hyperepoch, runs }: PageFrame): void {
    const { slots, periodNs } = data.hyperepochs[hyperepoch];
    this.rows = [...new Set(slots.map((slot) => data.slots[slot][1]))].sort((a, b) => a - b);
    const rowOf = (slot: number): number => this.rows.indexOf(data.slots[slot][1]);
    const planned = slots.filter((slot) => data.slots[slot][3] >= 0);
    this.bars = [
      ...planned.map((slot) => ({
        row: rowOf(slot),
        slot,
        startNs: data.slots[slot][3],
        durationNs: data.slots[slot][4],
        isPlan: true,
        isInChain: false,
        waitedNs: 0,
      })),
      ...runs.map(([slot, startNs, durationNs, waitedNs, chain]) => ({
        row: rowOf(slot),
        slot,
        startNs,
        durationNs,
        isPlan: false,
        isInChain: chain === 1,
        waitedNs,
      })),
    ];
    const lastNs = this.bars.reduce((last, { startNs, durationNs }) => Math.max(last, startNs + durationNs), 1);
    this.hasRuns = runs.length > 0;
    this.periodNs = periodNs;
    this.wholeNs = 1.02 * Math.max(lastNs, periodNs < 1.5 * lastNs ? periodNs : 0);
    this.view(0, this.wholeNs);
  }

  zoom(factor: number, x = this.left + this.width / 2): void {
    const share = Math.max(0, (x - this.left) / this.width);
    const spanNs = Math.min(Math.max(this.spanNs * factor, 100), this.wholeNs);
    this.view(this.fromNs + share * (this.spanNs - spanNs), spanNs);
  }

  private view(fromNs: number, spanNs: number): void {
    this.fromNs = Math.min(Math.max(fromNs, 0), this.wholeNs - spanNs);
    this.spanNs = spanNs;
    this.canvas.setAttribute('aria-label', `Timeline from ${time(this.fromNs, 6)} to ${time(this.fromNs + spanNs, 6)}`);
    this.draw();
  }

  private xOf(ns: number): number {
    return this.left + ((ns - this.fromNs) / this.spanNs) * this.width;
  }

  private boxOf({ row, startNs, durationNs, isPlan }: Bar): [x: number, y: number, width: number, height: number] {
    const y = AXIS + row * this.rowHeight + GAP / 2 + (this.hasRuns && !isPlan ? PLAN + 2 : 0);
    return [
      this.xOf(startNs),
      y,
      Math.max(1, (durationNs / this.spanNs) * this.width - 0.5),
      isPlan && this.hasRuns ? PLAN : ACTUAL,
    ];
  }

  private draw(): void {
    const { canvas, rows, rowHeight } = this;
    const [width, height] = [this.host.clientWidth, AXIS + rows.length * rowHeight];
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    const pen = canvas.getContext('2d');
    if (!pen) return;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = '12px system-ui, sans-serif';
    pen.textBaseline = 'middle';
    this.left = Math.min(
      width / 3,
      20 + Math.max(40, ...rows.map((track) => pen.measureText(data.tracks[track]).width)),
    );
    for (const [row, track] of rows.entries()) {
      pen.fillStyle = row % 2 === 0 ? '#f5f6f8' : '#fff';
      pen.fillRect(0, AXIS + row * rowHeight, width, rowHeight);
      pen.fillStyle = '#222';
      pen.fillText(data.tracks[track], 6, AXIS + (row + 0.5) * rowHeight, this.left - 12);
    }
    pen.beginPath();
    pen.rect(this.left - 1, 0, width, height);
    pen.clip();
    this.drawAxis(pen, height);
    for (const bar of this.bars) this.drawBar(pen, bar);
    const x = this.xOf(this.periodNs);
    pen.fillStyle = ALARM;
    pen.fillRect(x, AXIS - 8, 1.5, height);
    pen.textAlign = 'right';
    pen.fillText('period', x - 4, AXIS - 5);
  }

  private drawAxis(pen: CanvasRenderingContext2D, height: number): void {
    const rough = (this.spanNs * 110) / this.width;
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
    for (let ns = Math.ceil(this.fromNs / step) * step; ns <= this.fromNs + this.spanNs; ns += step) {
      pen.fillStyle = '#dfe2e6';
      pen.fillRect(this.xOf(ns), 0, 1, height);
      pen.fillStyle = '#555';
      pen.fillText(time(ns, 9), this.xOf(ns) + 4, 7);
    }
  }

  private drawBar(pen: CanvasRenderingContext2D, bar: Bar): void {
    const [x, y, width, height] = this.boxOf(bar);
    if (x > this.left + this.width || x + width < this.left) return;
    const [name, , client, , budgetNs] = data.slots[bar.slot];
    const isFaint = bar.isPlan && this.hasRuns;
    pen.globalAlpha = isFaint ? 0.35 : 1;
    pen.fillStyle = colourOf(client);
    pen.fillRect(x, y, width, height);
    pen.globalAlpha = 1;
    if (!bar.isPlan && budgetNs >= 0 && bar.durationNs > budgetNs) {
      const within = (width * budgetNs) / bar.durationNs;
      pen.fillStyle = ALARM;
      pen.fillRect(x + within, y, width - within, height);
    }
    pen.fillStyle = '#111';
    if (bar.isInChain) pen.fillRect(x, y + height, width + 0.5, 2.5);
    const from = Math.max(x, this.left) + 4;
    const fits = Math.floor((x + width - from - 2) / 6.5);
    const label = name.length <= fits ? name : name.slice(data.clients[client].length + 1);
    pen.fillStyle = '#fff';
    if (!isFaint && fits >= Math.min(label.length, 6))
      pen.fillText(
        label.length <= fits ? label : `…${label.slice(1 - fits)}`,
        from,
        y + height / 2 + 1,
        x + width - from - 2,
      );
  }

  private explain(x: number, y: number): void {
    const bar = this.bars.findLast((each) => {
      const [left, top, width, height] = this.boxOf(each);
      return x >= Math.max(left - 1, this.left) && x <= left + width + 1 && y >= top && y <= top + height;
    });
    this.tip.hidden = !bar;
    if (!bar) return;
    const [name, , , , budgetNs] = data.slots[bar.slot];
    const facts = bar.isPlan
      ? `planned at ${time(bar.startNs, 5)} for ${time(bar.durationNs)}`
      : `at ${time(bar.startNs, 5)} for ${time(bar.durationNs)}${budgetNs >= 0 ? ` of ${time(budgetNs)}` : ''}, after waiting ${time(bar.waitedNs)}`;
    this.tip.textContent = `${name}\n${facts}`;
    Object.assign(this.tip.style, {
      left: `${Math.max(0, Math.min(x + 12, this.host.clientWidth - this.tip.offsetWidth))}px`,
      top: `${y + 16}px`,
    });
  }
}

function setUpTimeline(controls: HTMLElement, host: HTMLElement): void {
  const timeline = new Timeline(host);
  const select = add(controls, 'select');
  select.ariaLabel = 'What the timeline shows';
  for (const { title } of data.frames) add(select, 'option', title);
  for (const [text, factor] of [
    ['Zoom in', 0.5],
    ['Zoom out', 2],
  ] as const)
    add(controls, 'button', text).addEventListener('click', () => timeline.zoom(factor));
  const legend = add(controls, 'div');
  legend.className = 'legend';
  for (const [client, name] of data.clients.slice(0, 24).entries())
    add(legend, 'span', name).style.setProperty('--colour', colourOf(client));
  const choose = (): void => {
    timeline.show(data.frames[select.selectedIndex]);
    for (const [i, blame] of [...document.querySelectorAll<HTMLElement>('.blame')].entries())
      blame.hidden = i !== select.selectedIndex;
  };
  select.addEventListener('change', choose);
  choose();
}

const timelineControls = document.getElementById('controls');
const timelineHost = document.getElementById('timeline');
if (timelineControls && timelineHost) setUpTimeline(timelineControls, timelineHost);
