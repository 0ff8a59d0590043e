// Lays an application's connections out in the one piece of shared memory that the master makes for it.
import { createHash } from 'node:crypto';
import { entry, groupBy, largest, sum } from '../base/collections.js';
import { parseDuration } from '../base/durations.js';
import { must } from '../base/errors.js';
import type { GraphChain } from '../compiler/graph.js';
import { type Data, type DataType, signatureOf } from '../data/data-type.js';
import { Layout, slotBytesFor } from '../data/layout.js';
import { ChainMeter, type ChainTrace, type MarkedPort } from '../ports/chain-meter.js';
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
import type { ChainStepPlan } from '../schedule/application/chains.js';
import { liveParametersOf } from '../schedule/application/live-plan.js';
import type { ProgramPort } from '../schedule/application/program-nodes.js';
import type { ConnectionPlace, Crossing, DataPlan } from '../schedule/model.js';
import { connectionsInto, Marks } from './chains.js';
import { policiesOf } from './client-policies.js';
import {
  type Connection,
  type Declarations,
  epochIds,
  type Instance,
  isInOneEpoch,
  type Port,
  portName,
  portsOf,
} from './declarations.js';
import { livePlanOf } from './live/plan.js';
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
  private readonly marks: Marks;

  /** Layout 1, which stored schedules may have, keeps no times, and its queues are 4 deep by default. */
  constructor(
    private readonly declarations: Declarations,
    layout: 1 | 2 = 2,
  ) {
    this.marks = new Marks(declarations, ({ type }) => Layout.of(type).bytes);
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
    for (const [port, output] of placed) {
      const slotBytes = slotBytesFor(this.marks.endOf(port));
      this.slotBytes.set(output, slotBytes);
      output.dataAt = 4 * allocate((output.slots * slotBytes) / 4);
    }
    for (const [, output] of layout === 1 ? [] : placed)
      this.timesAt.set(output, 4 * allocate(INSTANT_WORDS * (output.slots + 1)));
    const crossings = placed.flatMap(([port, output]) => {
      const { at, slots, dataAt } = output;
      const [slotBytes, valueBytes] = [this.slotBytes.get(output) ?? 0, this.marks.endOf(port)];
      const [from, timesAt] = [socOf(declarations, port.instance) ?? '', this.timesAt.get(output) ?? 0];
      const common = { output: port.id, from, at, slots, dataAt, timesAt, slotBytes, valueBytes };
      return (uplinks.get(port) ?? []).map((link): Crossing => ({ ...common, ...link }));
    });
    const live = livePlanOf(declarations, (id) => this.placeOf('output', id).pool);
    const description = JSON.stringify([
      placed.map(([{ id, type }, output]) => [id, signatureOf(type), output]),
      [...this.inputs.keys()],
      ...this.timesAt.values(),
      ...crossings,
      ...(declarations.chains ?? []).map(({ name, instances }) => [name, instances.map((each) => each.name)]),
      ...liveParametersOf(live.nodes).map(({ id, name, kind, node }) => [id, name, kind, node.hyperepoch, node.frames]),
    ]);
    const nodes = declarations.instances
      .filter(needsProgram)
      .map((instance) => describeNode(declarations, instance, (side, id) => this.placeOf(side, id)))
      .map((node) => (declarations.chains?.length ? { ...node, chainSteps: this.marks.stepsOf(node.name) } : node));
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
      live,
    };
  }

  get chains(): GraphChain[] {
    return (this.declarations.chains ?? []).map(({ name, within, instances }) => ({
      name,
      withinNs: within === undefined ? undefined : parseDuration(within),
      steps: instances.map((instance, step) => ({
        name: instance.name,
        client: instance.client,
        hops: connectionsInto(this.declarations, instances, step).map(({ to }) => must(this.inputs.get(to.id)).place),
      })),
    }));
  }

  /** An instance's ends, and what measures its chains. With `hasGateway`, consumers on other SoCs are fed through uplinks. */
  connect(
    instance: Instance,
    memory: ArrayBuffer,
    trace: ChainTrace,
    hasGateway = false,
  ): { ends: Ends<InputEnd, OutputEnd>; meters: ChainMeter[] } {
    const made = this.endsOf(instance, memory, hasGateway);
    const [inputs, outputs] = [new Map<string, InputEnd>(), new Map<string, OutputEnd>()];
    const ends: Ends<InputEnd, OutputEnd> = {
      input: (name, port) => entry(inputs, name, () => made.input(name, port)),
      output: (name, port) => entry(outputs, name, () => made.output(name, port)),
    };
    const marked = <End>(
      side: Port['side'],
      { port: index, markAt }: ChainStepPlan['inputs'][number],
    ): MarkedPort<End> => {
      const port = portsOf(this.declarations, instance, side)[index];
      const { dataAt, slots, slotBytes } = must(this.placeOf(side, port.id).pool);
      const words = new Int32Array(memory, dataAt + markAt, (slots * slotBytes - markAt) / 4);
      return { end: ends[side](portName(port), port) as End, words, slotWords: slotBytes / 4 };
    };
    const meters = this.marks.stepsOf(instance.name).map(
      ({ index, inputs: taken, outputs: sent }) =>
        new ChainMeter(
          index,
          taken.map((each) => marked('input', each)),
          sent.map((each) => marked('output', each)),
          trace,
        ),
    );
    return { ends, meters };
  }

  endsOf({ name: instance }: Instance, memory: ArrayBuffer, hasGateway = false): Ends<InputEnd, OutputEnd> {
    const words = new Int32Array(memory, 0, this.controlWords);
    const valuesOf = (type: DataType, output: OutputPlace): Data<DataType>[] => {
      const [layout, { slots, dataAt }, slotBytes] = [Layout.of(type), output, this.slotBytes.get(output) ?? 0];
      return [
        blank({ type }),
        ...Array.from({ length: slots }, (_, i) => layout.valueAt(memory, dataAt + i * slotBytes) as Data<DataType>),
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
