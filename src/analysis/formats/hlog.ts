// HdrHistogram's interval log: for each second, a tagged histogram of each hyperepoch's three times, in nanoseconds.
import { type Histogram, HistogramLogWriter } from 'hdr-histogram-js';
import { entry } from '../../base/collections.js';
import { newHistogram } from '../../trace/distribution.js';
import { EVENT, type EventView, KIND } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/format.js';

export function* formatHlog(events: Iterable<EventView>, { catalog, clock }: TraceHeader): Generator<string> {
  const lines: string[] = [];
  const writer = new HistogramLogWriter((text) => lines.push(text));
  writer.outputLogFormatVersion();
  writer.outputComment(`[Seconds count from the master's start, ${clock.originNs} ns on its clock for printed times]`);
  writer.outputLegend();
  const histograms = new Map<string, Histogram>();
  // A tag can hold no comma or space. Where replacing those makes two names alike, their numbers tell them apart.
  const names = catalog.hyperepochs.map(
    ({ schedule, name }) => `${schedule}/${name.replace(/[^\p{L}\p{M}\p{N}_.-]/gu, '_')}`,
  );
  const prefixes = names.map((name, i) => (names.indexOf(name) === names.lastIndexOf(name) ? name : `${name}~${i}`));
  let second = 0;
  const flush = (): void => {
    for (const histogram of histograms.values()) {
      if (histogram.totalCount > 0) writer.outputIntervalHistogram(histogram, second, second + 1);
      histogram.reset();
    }
  };
  const record = (hyperepoch: number, what: string, ns: number): void => {
    const tag = `${prefixes[hyperepoch]}/${what}`;
    const histogram = entry(histograms, tag, () => newHistogram(false));
    histogram.tag = tag;
    histogram.recordValue(Math.min(Math.max(ns, 0), Number.MAX_SAFE_INTEGER));
  };
  for (const event of events) {
    const { kind, subject, durationNs } = event;
    if (kind !== KIND.frame && kind !== KIND.switch) continue;
    if (event.endNs >= (second + 1) * 1e9) {
      flush();
      second = Math.floor(event.endNs / 1e9);
      yield lines.splice(0).join('');
    }
    if (kind === KIND.frame) record(subject, 'release-latency', event.sinceStart(EVENT.third));
    record(subject, kind === KIND.frame ? 'frame-duration' : 'domain-switch', durationNs);
  }
  flush();
  yield lines.join('');
}
