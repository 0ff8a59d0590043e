// The modules of this folder run in the browser. page-frame.ts joins them into one script, so their names must not clash.
import type { PageData } from '../formats/page-data.js';

export const data: PageData = JSON.parse(document.getElementById('data')?.textContent ?? '');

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
