import { largest } from '../base/collections.js';
import { formatNs } from '../base/durations.js';
import { percentile } from './measures.js';

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [760, 440, 70, 730, 20, 340];
const COLOURS = ['#3b78b8', '#e08a2e', '#4c9f58', '#8b62b5'];
const POINTS_EACH_DECADE = 20;

/** Latency by percentile, with both axes logarithmic. The samples are sorted, and the names are ours. */
export function plotPercentiles(series: readonly { name: string; samples: Float64Array }[]): string {
  const nines = Math.max(
    1,
    Math.ceil(
      Math.log10(
        largest(
          series.map(({ samples }) => samples.length),
          1,
        ),
      ),
    ),
  );
  const lowest = Math.floor(Math.log10(Math.max(10, Math.min(...series.map(({ samples }) => samples[0])))));
  const highest = Math.max(
    lowest + 1,
    Math.ceil(
      Math.log10(
        largest(
          series.map(({ samples }) => percentile(samples, 100)),
          1,
        ),
      ),
    ),
  );
  const x = (decades: number): number => Math.round(LEFT + ((RIGHT - LEFT) * decades) / nines);
  const y = (ns: number): number =>
    Math.round(BOTTOM - ((BOTTOM - TOP) * Math.max(0, Math.log10(Math.max(ns, 1)) - lowest)) / (highest - lowest));
  const upTo = (last: number): number[] => Array.from({ length: last + 1 }, (_, i) => i);
  const columns = upTo(nines).map(
    (n) =>
      `<path d="M${x(n)} ${TOP}V${BOTTOM}" stroke="#ddd"/><text x="${x(n)}" y="${BOTTOM + 18}" text-anchor="middle">${(100 - 100 / 10 ** n).toFixed(Math.max(0, n - 2))}%</text>`,
  );
  const rows = upTo(highest - lowest)
    .map((n) => 10 ** (lowest + n))
    .map(
      (ns) =>
        `<path d="M${LEFT} ${y(ns)}H${RIGHT}" stroke="#ddd"/><text x="${LEFT - 8}" y="${y(ns) + 4}" text-anchor="end">${formatNs(ns)}</text>`,
    );
  const curves = series.map(({ name, samples }, i) => {
    const points = upTo(Math.ceil(POINTS_EACH_DECADE * Math.log10(samples.length)))
      .map((n) => n / POINTS_EACH_DECADE)
      .map((decades) => `${x(decades)},${y(percentile(samples, 100 - 100 / 10 ** decades))}`);
    const label = `<text x="${LEFT + (i % 2) * 330}" y="${BOTTOM + 52 + 22 * (i >> 1)}" fill="${COLOURS[i]}" font-weight="bold">${name}</text>`;
    return `<polyline points="${points.join(' ')}" fill="none" stroke="${COLOURS[i]}" stroke-width="2"/>${label}`;
  });
  const frame = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" font-family="sans-serif" font-size="13"><title>Latency by percentile</title><rect width="100%" height="100%" fill="#fff"/>`;
  return [frame, ...columns, ...rows, ...curves, '</svg>\n'].join('\n');
}
