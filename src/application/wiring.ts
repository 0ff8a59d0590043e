// Lays an application's connections out in the one piece of shared memory that the master makes for it.
import { createHash } from 'node:crypto';
import { groupBy, largest, sum } from '../base/collections.js';
import { parseDuration } from '../base/durations.js';
import { type Data, type DataType, signatureOf } from '../data/data-type.js';
import { Layout } from '../data/layout.js';
import type { Ends, InputEnd, OutputEnd } from '../ports/ends.js';
import { blank, LoneOutput, loneInput } from '../ports/lone-ports.js';
import {
  CONNECTION,
  INSTANT_WORDS,
  OUTPUT,
  type OutputPlace,
  SharedInput,
  SharedOutput,
  STAMP,
  throughUplinks,
} from '../ports/shared-ports.js';
import type { ConnectionPlace, Crossing, DataPlan } from '../schedule/model.js';
import type { ProgramPort } from '../schedule/program-nodes.js';
import { policiesOf } from './client-policies.js';
import {
  type Connection,
  type Declarations,
  epochIds,
  type Instance,
  isInOneEpoch,
  type Port,
} from './declarations.js';
import { describeNode, needsProgram } from './program-nodes.js';
import { depthOf, LEAST_DEPTH } from './rates.js';
import { crossesSocs, socOf } from './socs.js';

/** The slot being written, the latest, and the one before it. */
const OWN_SLOTS = 3;
/** Inside an epoch a consumer on another SoC is at most a frame behind. */
const LEAST_UPLINK_DEPTH = 2;

function maxAgeOf({ maxAge }: Connection): { maxAgeNs?: number } {
  return maxAge === undefined ? {} : { maxAgeNs: parseDuration(maxAge) };
}

export class Wiring {
  readonly plan: DataPlan;
  private readonly outputs = new Map<string, OutputPlace>();
  private readonly inputs = new Map<string, { from: OutputPlace; place: ConnectionPlace }>();
  /** The control blocks all come before the data. */
  private readonly controlWords: number;

  /** In bytes. */
  private readonly timesAt = new Map<OutputPlace, number>();
  private readonly slotBytes = new Map<OutputPlace, number>();

  /** Layout 1, which stored schedules may have, keeps no times, and its queues are 4 deep by default. */
  constructor(declarations: Declarations, layout: 1 | 2 = 2) {
    const { connections } = declarations;
    const epochs = epochIds(declarations);
    let words = 0;
    const allocate = (count: number): number => {
      const at = words;
      words += Math.ceil(count / 16) * 16;
      return at;
    };
    const place = (connection: Connection): ConnectionPlace => {
      const { kind = 'queue', indirect } = connection;
      const gives = isInOneEpoch(connection, epochs)
        ? indirect
          ? 'lastFrame'
          : 'sameFrame'
        : kind === 'queue'
          ? 'oldest'
          : 'latest';
      const queued = layout === 1 ? (connection.depth ?? LEAST_DEPTH) : depthOf(declarations, connection);
      const depth = gives === 'oldest' ? queued : 0;
      const [lossesAt, { maxAgeNs }] = [connections.indexOf(connection), maxAgeOf(connection)];
      return {
        at: allocate(CONNECTION.entries + depth),
        lossesAt,
        gives,
        repeats: kind === 'mailbox',
        depth,
        ...(maxAgeNs !== undefined && { limit: { maxAgeNs, staleAt: connections.length + lossesAt } }),
      };
    };
    const placeUplink = (far: ConnectionPlace[]): ConnectionPlace => {
      const isQueue = far.some(({ gives }) => gives !== 'latest');
      const depth = isQueue
        ? largest(
            far.map((each) => each.depth),
            LEAST_UPLINK_DEPTH,
          )
        : 0;
      const at = allocate(CONNECTION.entries + depth + 1);
      // What it loses is counted where the gap is seen, so its own count is one that nobody reads.
      return {
        at,
        lossesAt: at + CONNECTION.entries + depth,
        gives: isQueue ? 'oldest' : 'latest',
        repeats: false,
        depth,
      };
    };
    const uplinks = new Map<Port, Pick<Crossing, 'to' | 'uplink' | 'connections'>[]>();
    allocate(connections.length * (connections.some(({ maxAge }) => maxAge !== undefined) ? 2 : 1));
    const placed = [...groupBy(connections, ({ from }) => from)].map(([port, own]): [Port, OutputPlace] => {
      const places = own.map(place);
      const far = own.filter((connection) => crossesSocs(declarations, connection));
      const links = [...groupBy(far, ({ to }) => socOf(declarations, to.instance) ?? '')].map(([to, same]) => {
        const there = same.map((connection) => ({ ...places[own.indexOf(connection)], input: connection.to.id }));
        return { to, uplink: placeUplink(there), connections: there };
      });
      uplinks.set(port, links);
      const slots = OWN_SLOTS + sum([...places, ...links.map(({ uplink }) => uplink)].map(({ depth }) => depth + 1));
      const output = { at: allocate(OUTPUT.stamps + (slots + 1) * STAMP.words), slots, dataAt: 0, connections: places };
      this.outputs.set(port.id, output);
      for (const [i, { to }] of own.entries()) this.inputs.set(to.id, { from: output, place: places[i] });
      return [port, output];
    });
    this.controlWords = words;
    for (const [{ type }, output] of placed) {
      this.slotBytes.set(output, Layout.of(type).slotBytes);
      output.dataAt = 4 * allocate((output.slots * Layout.of(type).slotBytes) / 4);
    }
    for (const [, output] of layout === 1 ? [] : placed)
      this.timesAt.set(output, 4 * allocate(INSTANT_WORDS * (output.slots + 1)));
    const crossings = placed.flatMap(([port, output]) => {
      const { at, slots, dataAt } = output;
      const { slotBytes, bytes: valueBytes } = Layout.of(port.type);
      const [from, timesAt] = [socOf(declarations, port.instance) ?? '', this.timesAt.get(output) ?? 0];
      const common = { output: port.id, from, at, slots, dataAt, timesAt, slotBytes, valueBytes };
      return (uplinks.get(port) ?? []).map((link): Crossing => ({ ...common, ...link }));
    });
    const description = JSON.stringify([
      placed.map(([{ id, type }, output]) => [id, signatureOf(type), output]),
      [...this.inputs.keys()],
      ...this.timesAt.values(),
      ...crossings,
    ]);
    const nodes = declarations.instances
      .filter(needsProgram)
      .map((instance) => describeNode(declarations, instance, (side, id) => this.placeOf(side, id)));
    this.plan = {
      bytes: Math.max(4 * words, 64),
      hash: createHash('sha256').update(description).digest('hex').slice(0, 16),
      connections: connections.map((connection) => {
        const { from, to, kind = 'queue' } = connection;
        return { name: `${from.id} -> ${to.id}`, kind, ...maxAgeOf(connection) };
      }),
      ...(crossings.length > 0 && { crossings }),
      ...(declarations.clients && { clients: policiesOf(declarations) }),
      ...(nodes.length > 0 && { nodes }),
    };
  }

  /** With `hasGateway`, consumers on other SoCs are fed through uplinks. */
  endsOf({ name: instance }: Instance, memory: ArrayBuffer, hasGateway = false): Ends<InputEnd, OutputEnd> {
    const words = new Int32Array(memory, 0, this.controlWords);
    const valuesOf = (type: DataType, { slots, dataAt }: OutputPlace): Data<DataType>[] => {
      const layout = Layout.of(type);
      return [
        blank({ type }),
        ...Array.from(
          { length: slots },
          (_, i) => layout.valueAt(memory, dataAt + i * layout.slotBytes) as Data<DataType>,
        ),
      ];
    };
    const timesOf = (output: OutputPlace): Int32Array | undefined =>
      this.timesAt.has(output)
        ? new Int32Array(memory, this.timesAt.get(output), INSTANT_WORDS * (output.slots + 1))
        : undefined;
    return {
      input: (name, port) => {
        const wired = this.inputs.get(`${instance}.${name}`);
        if (!wired) return loneInput(port);
        return new SharedInput(words, wired.from.at, wired.place, valuesOf(port.type, wired.from), timesOf(wired.from));
      },
      output: (name, port) => {
        const output = this.outputs.get(`${instance}.${name}`);
        if (!output) return new LoneOutput(blank(port));
        const place = hasGateway ? { ...output, connections: throughUplinks(this.plan, output) } : output;
        return new SharedOutput(words, place, valuesOf(port.type, output), timesOf(output));
      },
    };
  }

  private placeOf(side: Port['side'], id: string): Pick<ProgramPort, 'pool' | 'connections'> {
    const input = side === 'input' ? this.inputs.get(id) : undefined;
    const output = side === 'input' ? input?.from : this.outputs.get(id);
    if (!output) return { connections: [] };
    const { connections, ...block } = output;
    const pool = { ...block, slotBytes: this.slotBytes.get(output) ?? 0, timesAt: this.timesAt.get(output) ?? 0 };
    return { pool, connections: input ? [input.place] : connections };
  }
}
