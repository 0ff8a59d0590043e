// Goes through a recording by its times, in which every value comes before the frames that took it.

import { type Declarations, type Instance, type Port, portName } from '../../application/declarations.js';
import { must } from '../../base/errors.js';
import type { Programs } from '../../programs/programs.js';
import { fullName } from '../../schedule/model.js';
import { readSchedule } from '../../schedule/read.js';
import { FaultCodec, FrameCodec } from '../codec.js';
import {
  type FrameRecord,
  faultsTopicOf,
  framesTopicOf,
  parametersTopicOf,
  type RecordedInstance,
  type Start,
  topicOf,
} from '../format.js';
import type { McapMessage } from '../mcap/records.js';
import type { RecordingWriter } from '../recording-writer.js';
import { FrameOrder, type RecordedFrame } from './frame-order.js';
import type { RecordingReader } from './recording-reader.js';
import { describeFrame, ReplayedNode } from './replayed-node.js';
import { ReplayedOutput } from './replayed-output.js';
import { ReplayedParameters } from './replayed-parameters.js';

const WHY_GAPS = 'it was dropped while recording; -b prevents that';
/** The sequence of a value that a replay sends where the recording has none. No input takes it. */
const UNTAKEN = 0xffff_ffff;
const FAULTS = faultsTopicOf('');
const PARAMETERS = parametersTopicOf('');

export interface ReplaySetup {
  declarations: Declarations;
  /** The others are sources. */
  replayed: readonly Instance[];
  programs: Programs;
  reader: RecordingReader;
  start: Start;
  timeoutNs: number | undefined;
  warn(message: string): void;
  /** Gets the sources' messages and the new ones. With it, the replay goes on past a difference. */
  writer?: RecordingWriter;
}

export class Replayer {
  frames = 0;
  /** Values that are as recorded, and values that the recording lacks. */
  same = 0;
  unchecked = 0;
  /** The first. */
  difference?: string;
  isStopped = false;
  private readonly nodes = new Map<string, ReplayedNode>();
  /** Both by topic. An output's `recorded` values are those that have not been compared yet. */
  private readonly outputs = new Map<
    string,
    { values: ReplayedOutput; isOfSource: boolean; recorded: McapMessage[] }
  >();
  private readonly instances: Map<string, RecordedInstance>;
  private readonly codec = new FrameCodec();
  private readonly faultCodec = new FaultCodec();
  private readonly order: FrameOrder;

  constructor(private readonly setup: ReplaySetup) {
    const { declarations, replayed, reader, start, timeoutNs } = setup;
    this.instances = new Map(start.instances.map((instance) => [framesTopicOf(instance.name), instance]));
    this.order = new FrameOrder(start.instances);
    for (const { id, type, instance } of declarations.ports.filter(({ side }) => side === 'output')) {
      const values = new ReplayedOutput(id, type, reader.dataTypes.get(topicOf(id)));
      this.outputs.set(topicOf(id), { values, isOfSource: !replayed.includes(instance), recorded: [] });
    }
    const { slots } = readSchedule(reader.schedule, `${reader.file} (its schedule)`);
    const surroundings = {
      declarations,
      values: new Map([...this.outputs.values()].map(({ values }) => [values.id, values])),
      takenBy: (port: Port) => {
        const { name, inputs } = must(this.instances.get(framesTopicOf(port.instance.name)));
        return reader.takenBy(
          name,
          inputs.findIndex((input) => input.name === portName(port)),
        );
      },
      plannedStarts: new Map(
        slots.flatMap((slot) => (slot.epochFrame === 0 ? [[fullName(slot), slot.plannedStartNs ?? 0]] : [])),
      ),
      programs: setup.programs,
      timeoutNs,
      warn: setup.warn,
    };
    for (const instance of replayed) {
      const { name } = instance;
      const parameters = new ReplayedParameters(
        instance,
        start.parameters[name] ?? {},
        reader.firstParametersOf(name),
        setup.warn,
      );
      this.nodes.set(name, new ReplayedNode(instance, parameters, surroundings));
    }
  }

  /** The nodes are cleaned up after, however it ends. */
  async run(): Promise<void> {
    const errors: unknown[] = [];
    await this.play().catch((error) => errors.push(error));
    for (const node of [...this.nodes.values()].reverse()) await node.stop().catch((error) => errors.push(error));
    await this.setup.programs.end();
    if (errors.length > 0) throw errors[0];
  }

  private async play(): Promise<void> {
    const { reader, writer } = this.setup;
    for (const node of this.nodes.values()) await node.create();
    for await (const batch of reader.messagesByTime()) {
      for (const messages of batch) {
        const frames: RecordedFrame[] = [];
        const faults = messages.filter(({ topic }) => topic.startsWith(FAULTS));
        for (const message of faults.sort((a, b) => a.sequence - b.sequence)) this.takeFault(message);
        const changes = messages.filter(({ topic }) => topic.startsWith(PARAMETERS));
        for (const message of changes.sort((a, b) => a.sequence - b.sequence)) this.takeParameter(message);
        for (const message of messages) {
          const instance = this.instances.get(message.topic);
          if (!instance) this.takeValue(message);
          else
            frames.push({
              instance,
              frame: reader.decoded(message, () => this.codec.decode(message.data, message.sequence)),
            });
        }
        for (const frame of this.order.arrange(frames)) {
          await this.takeFrame(frame, messages[0].time);
          if (this.isStopped || (this.difference && !writer)) return;
        }
        if (faults.length > 0) for (const node of this.nodes.values()) await node.stall();
      }
    }
  }

  private takeFault(message: McapMessage): void {
    const { reader, writer } = this.setup;
    const instance = message.topic.slice(FAULTS.length);
    const fault = reader.decoded(message, () => this.faultCodec.decode(message.data));
    this.nodes.get(instance)?.faults.push(fault);
    writer?.addFault(instance, fault, message.time);
  }

  private takeParameter(message: McapMessage): void {
    const { reader, writer } = this.setup;
    const [instance, record] = [message.topic.slice(PARAMETERS.length), reader.parameterOf(message)];
    if (this.nodes.get(instance)?.parameters.add(record) !== false)
      writer?.addParameter(instance, record, message.time);
  }

  private takeValue(message: McapMessage): void {
    const { reader, writer } = this.setup;
    const { topic, sequence, data, time } = message;
    const output = this.outputs.get(topic);
    if (!output) return;
    const { values, isOfSource } = output;
    if (!isOfSource) output.recorded.push(message);
    else if (values.isWhole && (writer || values.isNeeded(sequence)))
      this.publish(
        values,
        sequence,
        reader.decoded(message, () => values.convert(data)),
        time,
      );
  }

  private publish(values: ReplayedOutput, sequence: number, value: Uint8Array | null, time: bigint): void {
    values.add(sequence, value);
    if (value) this.setup.writer?.addValue(values.id, sequence, value, time);
  }

  private async takeFrame({ instance: recorded, frame }: RecordedFrame, time: bigint): Promise<void> {
    const node = this.nodes.get(recorded.name);
    if (node) {
      if (node.faults.length > 0) await node.stall();
      if (frame.count === 1 && node.frames > 0) {
        // Its client was started again.
        await node.stop();
        await node.create();
      } else if (frame.count !== (node.frames + 1) >>> 0) {
        throw this.setup.reader.refusal(
          framesTopicOf(recorded.name),
          `has a gap before ${describeFrame(frame)} (${WHY_GAPS})`,
        );
      }
      // For a node that asks for the time of day now, and did not then.
      node.parameters.dayOriginUs ??= Number((time - BigInt(frame.releaseNs)) / 1000n);
      this.prepareInputs(node, recorded, frame);
      await node.run(frame);
      this.frames++;
      if (frame.finished)
        frame.sent = recorded.outputs.map((port, i) => this.takeOutput(node, port, frame, frame.sent[i] ?? 0, time));
    }
    this.setup.writer?.addFrame(recorded.name, frame, time);
  }

  private prepareInputs(node: ReplayedNode, recorded: RecordedInstance, frame: FrameRecord): void {
    const { reader } = this.setup;
    for (const [name, input] of node.inputs) {
      const { from } = input;
      const takes = frame.takes.filter((take) => recorded.inputs[take.input]?.name === name);
      input.prepare(
        takes.map((take) => {
          const { sequence } = take;
          const bytes = sequence === 0 ? null : from.get(sequence);
          if (bytes === undefined)
            throw reader.refusal(
              topicOf(from.id),
              `lacks value ${sequence}, which ${recorded.name}.${name} took in ${describeFrame(frame)} (${WHY_GAPS})`,
            );
          return {
            take,
            value: bytes
              ? reader.decoded({ topic: topicOf(from.id), sequence }, () => from.codec.decode(bytes))
              : undefined,
          };
        }),
      );
    }
  }

  /** Compares and publishes what the node has sent. Returns the sequence that it has in a new recording. */
  private takeOutput(node: ReplayedNode, port: string, frame: FrameRecord, sequence: number, time: bigint): number {
    const output = node.outputs.get(port);
    if (!output) return 0;
    const topic = topicOf(`${node.instance.name}.${port}`);
    const kept = must(this.outputs.get(topic));
    const { values } = kept;
    const recorded = kept.recorded.findLast((each) => each.sequence === sequence);
    kept.recorded = kept.recorded.filter((each) => each.time === time && each !== recorded);
    const value = output.wasSent ? values.codec.encode(output.data).slice() : null;
    const differs = (how: string): void => {
      this.difference ??= `${values.id} (channel ${topic}) differs in ${describeFrame(frame)}: ${how}`;
    };
    if (!value) {
      if (sequence !== 0) differs('a value was sent in the recording, and none is now');
    } else if (sequence === 0) {
      differs('no value was sent in the recording, and one is now');
    } else if (!recorded || !values.isKnown) {
      this.unchecked++;
    } else {
      const found = this.setup.reader.decoded(recorded, () => values.compare(recorded.data, value));
      if (found) differs(`${found.field} was ${found.recorded} in the recording, and is now ${found.replayed}`);
      else this.same++;
    }
    if (sequence !== 0 && sequence !== UNTAKEN) this.publish(values, sequence, value, time);
    else if (value) this.setup.writer?.addValue(values.id, UNTAKEN, value, time);
    return value ? sequence || UNTAKEN : 0;
  }
}
