import type UPlot from 'uplot';
import { ALARM, add, colourOf, GRID, plot, timeAxis, timeValue } from './common.js';
import { data } from './data.js';

function drawLatency(host: HTMLElement): void {
  const percent = (x: number): string =>
    `${Number((100 - 100 / x).toPrecision(Math.max(3, Math.ceil(Math.log10(x)) + 1)))}%`;
  const decades = (_: UPlot, splits: number[]) =>
    splits.map((split) => (Math.abs(Math.log10(split) - Math.round(Math.log10(split))) < 1e-9 ? split : null));
  const series = data.hyperepochs.map(({ name }, i) => ({
    label: name,
    stroke: colourOf(i),
    width: 2,
    points: { show: false },
    value: timeValue,
  }));
  plot(
    host,
    Math.max(240, 100 * Math.min(data.hyperepochs.length, 4) + 60),
    {
      padding: [12, 24, 0, 0],
      scales: { x: { time: false, distr: 3 }, y: { distr: 3 } },
      axes: [
        { grid: GRID, filter: decades, values: (_, splits) => splits.map((x) => (x === null ? null : percent(x))) },
        { ...timeAxis, filter: decades },
      ],
      series: [{ label: 'percentile', value: (_, x) => (x === null ? '-' : percent(x)) }, ...series],
    },
    [data.percentiles, ...data.hyperepochs.map(({ latencyNs }) => latencyNs)],
  );
}

function drawDurations(host: HTMLElement): void {
  const height = data.hyperepochs.length > 1 ? 120 : 240;
  for (const [i, { name, periodNs, framesEachPoint, longestNs, overruns }] of data.hyperepochs.entries()) {
    if (longestNs.length === 0) continue;
    const overran = new Set(overruns);
    const top = 1.1 * Math.max(...longestNs, periodNs < 4 * Math.max(...longestNs) ? periodNs : 0);
    plot(
      add(host, 'div'),
      height,
      {
        scales: { x: { time: false }, y: { range: [0, top] } },
        axes: [
          {
            grid: GRID,
            size: 30,
            incrs: Array.from({ length: 36 }, (_, n) => [1, 2, 5][n % 3] * 10 ** Math.floor(n / 3)),
          },
          timeAxis,
        ],
        series: [
          { label: 'frame' },
          {
            label: framesEachPoint > 1 ? `${name}, longest of each ${framesEachPoint}` : name,
            stroke: colourOf(i),
            width: 1.25,
            points: { show: longestNs.length === 1 },
            value: timeValue,
          },
          { label: 'period', stroke: '#555', dash: [6, 4], points: { show: false }, value: timeValue },
          {
            label: 'overrun',
            stroke: ALARM,
            paths: () => null,
            points: { show: true, size: 7, fill: ALARM },
            value: timeValue,
          },
        ],
      },
      [
        longestNs.map((_, point) => point * framesEachPoint),
        longestNs,
        longestNs.map(() => periodNs),
        longestNs.map((ns, point) => (overran.has(point) ? ns : null)),
      ],
    );
  }
}

const latencyHost = document.getElementById('latency');
const durationHost = document.getElementById('durations');
if (latencyHost) drawLatency(latencyHost);
if (durationHost) drawDurations(durationHost);
