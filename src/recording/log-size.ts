// How large a frame log is made.

import { type Declarations, type Instance, portsOf } from '../application/declarations.js';
import { hertzOf } from '../application/rates.js';
import { largest, sum } from '../base/collections.js';
import { Layout } from '../data/layout.js';
import { RecordFifo } from '../fifo/records.js';
import { LOG_HEADER_BYTES, RECORD_BYTES } from '../ports/frame-log.js';

const LEAST_BYTES = 1024 * 1024;
/** The frame, its end, and a few values of a queue or readings of the clock. */
const FURTHER_RECORDS = 8;

/** Room for `seconds` of the instances' frames within `mostBytes`, and in any case for two of their largest value. */
export function logBytes(
  declarations: Declarations,
  instances: readonly Instance[],
  outputs: ReadonlySet<string>,
  seconds: number,
  mostBytes: number,
): number {
  const sizes = instances.map((instance) => {
    const own = portsOf(declarations, instance, 'output');
    const values = own.map(({ id, type }) => (outputs.has(id) ? Layout.of(type).bytes : 0));
    const records = own.length + portsOf(declarations, instance, 'input').length + FURTHER_RECORDS;
    return {
      value: largest(values),
      eachSecond: hertzOf(declarations, instance) * (sum(values) + records * RECORD_BYTES),
    };
  });
  const wanted = Math.min(
    seconds * sum(sizes.map(({ eachSecond }) => eachSecond)),
    2 ** Math.floor(Math.log2(mostBytes)),
  );
  const needed = 2 * largest(sizes.map(({ value }) => value + RECORD_BYTES));
  return LOG_HEADER_BYTES + RecordFifo.bytesFor(Math.ceil(Math.max(wanted, needed, LEAST_BYTES)));
}
