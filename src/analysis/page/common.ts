// The modules of this folder run in the browser. page-frame.ts joins them into one script, so their names must not clash.
import type UPlot from 'uplot';

export const COLOURS = ['#3b78b8', '#e08a2e', '#4c9f58', '#8b62b5', '#2aa3a8', '#b9873f', '#d070a8', '#7d8590'];
export const ALARM = '#d62f2f';

export function colourOf(index: number): string {
  return COLOURS[index % COLOURS.length];
}

export function time(ns: number, digits = 3): string {
  const size = Math.abs(ns);
  const [scale, unit] = size >= 1e9 ? [1e9, 's'] : size >= 1e6 ? [1e6, 'ms'] : size >= 1e3 ? [1e3, 'µs'] : [1, 'ns'];
  return ns === 0 ? '0' : `${Number((ns / scale).toPrecision(digits))} ${unit}`;
}

export function add<Tag extends keyof HTMLElementTagNameMap>(
  parent: Element,
  tag: Tag,
  text = '',
): HTMLElementTagNameMap[Tag] {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

declare const uPlot: typeof UPlot;

export const GRID = { stroke: '#e8eaed', width: 1 };
export const timeAxis = {
  size: 68,
  grid: GRID,
  values: (_: UPlot, splits: (number | null)[]) => splits.map((ns) => (ns === null ? null : time(ns))),
};
export const timeValue = (_: UPlot, ns: number | null): string => (ns === null ? '-' : time(ns));

export function plot(
  host: HTMLElement,
  height: number,
  options: Omit<UPlot.Options, 'width' | 'height'>,
  values: UPlot.AlignedData,
): UPlot {
  const chart = new uPlot({ ...options, width: host.clientWidth, height }, values, host);
  const fit = (): void => {
    if (host.isConnected) chart.setSize({ width: host.clientWidth, height });
    else removeEventListener('resize', fit);
  };
  addEventListener('resize', fit);
  return chart;
}
