// Ties one instance of a client to its places in the live memory.
import { type Declarations, type Instance, portName, portsOf } from '../application/declarations.js';
import { type Data, type DataType, signatureOf } from '../data/data-type.js';
import { Layout } from '../data/layout.js';
import type { OutputEnd } from '../ports/ends.js';
import { blank } from '../ports/lone-ports.js';
import { INSTANT_WORDS, SharedOutput } from '../ports/shared-ports.js';
import type { LiveNode, LiveOutput } from '../schedule/application/live-plan.js';
import type { Surroundings } from './create.js';
import type { FrameLogger } from './frame-logger.js';
import { Tuner, ViewWriter } from './live-taps.js';

/** `outputs` are to be used in place of the ends of those names. */
export function liveSurroundings(
  declarations: Declarations,
  instance: Instance,
  live: { nodes: readonly LiveNode[]; memory: ArrayBuffer } | undefined,
  logger: FrameLogger | undefined,
): Pick<Surroundings, 'taps' | 'tune'> & { outputs: Map<string, OutputEnd> } {
  const node = live?.nodes.find(({ name }) => name === instance.name);
  if (!live || !node) return { taps: [], outputs: new Map() };
  const [{ memory }, { table }] = [live, node];
  const ports = portsOf(declarations, instance, 'output');
  // One that is connected to nothing may have changed since the schedule was compiled.
  const shown = ports.map(({ id, type }) =>
    node.outputs.find((each) => each.id === id && signatureOf(each.type as DataType) === signatureOf(type)),
  );
  return {
    taps: shown.some((output) => output?.ring) ? [new ViewWriter(memory, shown)] : [],
    tune: table && ((parameters) => new Tuner(memory, table, node, parameters, logger)),
    outputs: new Map(
      ports.flatMap((port, i) => {
        const pool = shown[i]?.pool;
        return pool?.isLive ? [[portName(port), shownOutput(memory, port.type, pool)]] : [];
      }),
    ),
  };
}

/** For a large output that is connected to nothing: an end whose values viewers can read. */
function shownOutput(memory: ArrayBuffer, type: DataType, pool: NonNullable<LiveOutput['pool']>): OutputEnd {
  const { slots, dataAt, slotBytes, timesAt } = pool;
  const values = Array.from({ length: slots }, (_, i) => Layout.of(type).valueAt(memory, dataAt + i * slotBytes));
  const room = new Int32Array(memory, dataAt, (slots * slotBytes) / 4);
  for (let at = 0; at < room.length; at += 1024) Atomics.add(room, at, 0);
  return new SharedOutput(
    new Int32Array(memory, 4 * pool.at, (timesAt - 4 * pool.at) / 4),
    { ...pool, at: 0, connections: [] },
    [blank({ type }), ...(values as Data<DataType>[])],
    new Int32Array(memory, timesAt, INSTANT_WORDS * (slots + 1)),
  );
}
