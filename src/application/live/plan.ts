// Lays out the live memory: a table of parameters for each hyperepoch, and for each output a place where viewers find it.
import { groupBy, sum } from '../../base/collections.js';
import type { DataType } from '../../data/data-type.js';
import { Layout } from '../../data/layout.js';
import { BANK, TABLE } from '../../ports/parameter-table.js';
import { INSTANT_WORDS, OUTPUT, STAMP } from '../../ports/shared-ports.js';
import { VIEW_ENTRY, VIEW_RING } from '../../ports/view-ring.js';
import {
  cellBytesOf,
  FRAME_TIMES,
  type LiveNode,
  type LiveOutput,
  type LivePlan,
} from '../../schedule/application/live-plan.js';
import type { ProgramPort } from '../../schedule/application/program-nodes.js';
import { type Declarations, type Instance, portsOf } from '../declarations.js';
import { hertzOf, paceOf } from '../rates.js';
import { socOf } from '../socs.js';
import { liveParametersOfInstance } from './parameters.js';

/** Copying more would show in a frame. */
const MOST_COPIED_BYTES = 16 * 1024;
/** How long a viewer may look away without a loss, as far as the size allows. */
const RING = { seconds: 0.5, leastEntries: 8, mostBytes: 512 * 1024 };
/** The slot being written, the latest, and the one before it. */
const LONE_SLOTS = 3;
const LINE_BYTES = 64;

const roundUp = (bytes: number, step: number): number => Math.ceil(bytes / step) * step;

function frameTimesType(hyperepochs: readonly string[]): DataType {
  const longest = Math.max(...hyperepochs.map((name) => Buffer.byteLength(name)));
  const times = { period_ns: 'f64', latency_ns: 'f64', duration_ns: 'f64' } as const;
  return {
    name: 'FrameTimes',
    fields: { hyperepoch: ['string', longest], frame: 'f64', ...times, overrun: 'bool', skipped: 'u32' },
  };
}

class LiveLayout {
  bytes = 0;

  /** `connected` is where its values are, if it is connected. */
  output(id: string, type: DataType, rateHz: number, connected?: ProgramPort['pool']): LiveOutput {
    const { bytes, slotBytes } = Layout.of(type);
    if (bytes <= MOST_COPIED_BYTES) return { id, type, rateHz, ring: this.ring(bytes, rateHz) };
    if (connected) return { id, type, rateHz, pool: { ...connected, isLive: false } };
    const at = this.take(4 * (OUTPUT.stamps + (LONE_SLOTS + 1) * STAMP.words)) / 4;
    const [timesAt, dataAt] = [this.take(4 * INSTANT_WORDS * (LONE_SLOTS + 1)), this.take(LONE_SLOTS * slotBytes)];
    return { id, type, rateHz, pool: { at, slots: LONE_SLOTS, dataAt, slotBytes, timesAt, isLive: true } };
  }

  /** Gives each of these nodes of one hyperepoch the table, and each parameter its cell. */
  table(nodes: readonly LiveNode[]): void {
    let bankBytes = 4 * BANK.cells;
    for (const parameter of nodes.flatMap(({ parameters }) => parameters)) {
      parameter.cellAt = bankBytes;
      bankBytes += cellBytesOf(parameter.kind);
    }
    const at = this.take(4 * TABLE.banks + TABLE.bankCount * bankBytes);
    for (const node of nodes) node.table = { at, bankBytes };
  }

  private ring(bytes: number, rateHz: number): LiveOutput['ring'] {
    const entryBytes = roundUp(4 * VIEW_ENTRY.value + bytes, 8);
    const wanted = 2 ** Math.ceil(Math.log2(RING.seconds * rateHz));
    const entries = Math.max(
      Math.min(wanted, 2 ** Math.floor(Math.log2(RING.mostBytes / entryBytes))),
      RING.leastEntries,
    );
    return { at: this.take(4 * VIEW_RING.entries + entries * entryBytes), entries, entryBytes };
  }

  private take(bytes: number): number {
    const at = this.bytes;
    this.bytes += roundUp(bytes, LINE_BYTES);
    return at;
  }
}

export function livePlanOf(declarations: Declarations, poolOf: (output: string) => ProgramPort['pool']): LivePlan {
  const layout = new LiveLayout();
  const describe = (instance: Instance): LiveNode => {
    const { name, type, client, epoch } = instance;
    const { hyperepoch, frames } = paceOf(declarations, epoch);
    return {
      ...{ name, type: String(type.name), client, soc: socOf(declarations, instance), hyperepoch, frames },
      outputs: portsOf(declarations, instance, 'output').map((port) =>
        layout.output(port.id, port.type, hertzOf(declarations, instance), poolOf(port.id)),
      ),
      parameters: liveParametersOfInstance(instance).map((parameter) => ({ ...parameter, cellAt: 0 })),
      fixedKeys: Object.entries(type.parameters ?? {}).flatMap(([own, { json }]) =>
        json && !json.live ? (json.key ?? own) : [],
      ),
    };
  };
  const nodes = declarations.instances.map(describe);
  const tunable = nodes.filter(({ parameters }) => parameters.length > 0);
  for (const same of groupBy(tunable, ({ hyperepoch }) => hyperepoch).values()) layout.table(same);
  const paces = new Map(
    declarations.instances.map(({ epoch }) => paceOf(declarations, epoch)).map((pace) => [pace.hyperepoch, pace]),
  );
  const frameTimes = layout.output(
    FRAME_TIMES,
    frameTimesType(Object.keys(declarations.hyperepochs)),
    sum([...paces.values()].map(({ wholeNs }) => 1e9 / wholeNs)),
  );
  return { application: String(declarations.name), bytes: layout.bytes, nodes, frameTimes };
}
