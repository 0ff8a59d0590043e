// Changes of live parameters, as events. An event has room for one number, so a list takes one for each item that changed.
import type { Instant } from '../os/clock.js';
import type { LiveValue } from '../schedule/application/live-plan.js';
import type { Catalog } from './catalog.js';
import { EVENT, type EventBuilder, type EventView, KIND } from './events.js';

export interface TracedChange {
  /** `instance.key`, or `instance.key[2]` for an item of a list. */
  name: string;
  /** A boolean is 0 or 1. Absent for a string, and for a list whose length has changed. */
  value?: number;
}

const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

/** Yields `builder`, filled anew each time. */
export function* parameterEvents<Builder extends EventBuilder>(
  builder: Builder,
  { parameters = [] }: Catalog,
  { id, value, before, at }: { id: string; value: LiveValue; before: LiveValue; at: Instant },
): Generator<Builder> {
  const subject = parameters.indexOf(id);
  if (subject < 0) return;
  const event = (item: number, number?: number): Builder => {
    double[0] = number ?? 0;
    builder.begin(KIND.parameter, subject, 0, at, at, halves[1]).flag(number !== undefined);
    builder.words[EVENT.head] |= (item + 1) << 16;
    builder.words[EVENT.frameLow] = halves[0];
    return builder;
  };
  if (!Array.isArray(value) || !Array.isArray(before)) {
    yield event(-1, typeof value === 'string' ? undefined : Number(value));
    return;
  }
  if (value.length !== before.length) yield event(-1);
  for (const [i, item] of value.entries()) if (item !== before[i]) yield event(i, item);
}

export function changeOf(event: EventView, { parameters = [] }: Catalog): TracedChange {
  const item = (event.words[event.at + EVENT.head] >>> 16) - 1;
  halves.set([event.words[event.at + EVENT.frameLow], event.value]);
  return {
    name: `${parameters[event.subject]}${item < 0 ? '' : `[${item}]`}`,
    ...(event.flag && { value: double[0] }),
  };
}
