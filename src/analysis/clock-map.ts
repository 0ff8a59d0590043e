// Puts one master's times on another's clock, by the clock events that either has traced of the other.
import { EVENT, KIND } from '../trace/events.js';
import type { TraceHeader } from '../trace/format.js';
import { TraceReader } from '../trace/reader.js';

/** At `atNs` since one master's start, the time since the other's was `offsetNs` more. */
interface Reading {
  atNs: number;
  offsetNs: number;
}

export class ClockReadings {
  readonly header: TraceHeader;
  /** By the other's session. Each has the other's CLOCK_MONOTONIC. */
  private readonly readings = new Map<number, { atNs: number; sec: number; nsec: number }[]>();

  constructor(readonly file: string) {
    const reader = new TraceReader(file);
    this.header = reader.header;
    for (const { kind, frame: session, startNs, words, at } of reader.events()) {
      if (kind !== KIND.clock) continue;
      const own = this.readings.get(session) ?? [];
      own.push({ atNs: startNs, sec: words[at + EVENT.third], nsec: words[at + EVENT.third + 1] });
      this.readings.set(session, own);
    }
  }

  /** What to add to a time of this trace to get that of `other`. Undefined if the two never met. */
  offsetTo(other: ClockReadings): ((ns: number) => number) | undefined {
    const own = this.of(other.header);
    const theirs = other.of(this.header).map(({ atNs, offsetNs }) => ({ atNs: atNs + offsetNs, offsetNs: -offsetNs }));
    const readings = own.length > 0 ? own : theirs;
    return readings.length === 0 ? undefined : (ns) => interpolate(readings, ns);
  }

  private of({ soc, origin }: TraceHeader): Reading[] {
    return (this.readings.get(soc?.session ?? 0) ?? []).map(({ atNs, sec, nsec }) => ({
      atNs,
      offsetNs: (sec - origin.sec) * 1e9 + (nsec - origin.nsec) - atNs,
    }));
  }
}

function interpolate(readings: readonly Reading[], ns: number): number {
  let [low, high] = [0, readings.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (readings[middle].atNs <= ns) low = middle;
    else high = middle;
  }
  const [before, after] = [readings[low], readings[high]];
  const share = Math.min(Math.max((ns - before.atNs) / (after.atNs - before.atNs || 1), 0), 1);
  return before.offsetNs + share * (after.offsetNs - before.offsetNs);
}
