/**
 * Reads the traces that `stm-master -l` writes.
 *
 *     const trace = openTrace('run.trace');
 *     for (const event of trace.events) {
 *       if (event.type === 'frame' && event.overrun) console.log(event.hyperepoch, event.frame);
 *     }
 *     console.log(trace.outcome, trace.warnings);
 *
 * @module
 */
import { describeEvent, type TraceEvent } from './describe.js';
import { TraceReader } from './reader.js';

export type { TraceEvent };

export interface Trace {
  /** The schedules that ran, each with the text of its `.stm` file. */
  readonly schedules: readonly { id: number; name: string; text: string }[];
  /** Can be gone through once. The file is closed when the loop ends. */
  readonly events: Iterable<TraceEvent>;
  /** Known once all events have been read. */
  readonly outcome: 'completed' | 'stopped' | 'failed' | 'truncated';
  /** What was cut or damaged in the part read so far. */
  readonly warnings: readonly string[];
}

/** @throws `STM_ERROR_BAD_PARAMETER` if the file cannot be read, is no trace, or is of a newer format. */
export function openTrace(file: string): Trace {
  const reader = new TraceReader(file);
  function* events(): Generator<TraceEvent> {
    for (const event of reader.events()) yield describeEvent(event, reader.header.catalog);
  }
  return {
    schedules: reader.header.schedules,
    events: events(),
    get outcome() {
      return reader.outcome;
    },
    warnings: reader.warnings,
  };
}
