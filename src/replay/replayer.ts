// Goes through a recording in its order, in which every value comes before the frames that took it.
import { InputError, messageOf, must } from '../base/errors.js';
import type { Declarations, Instance } from '../nodes/declarations.js';
import { fullName } from '../schedule/model.js';
import { readSchedule } from '../schedule/read.js';
import { FrameCodec } from './codec.js';
import { firstDifference } from './difference.js';
import { type FrameRecord, framesTopicOf, type Start, topicOf } from './format.js';
import type { RecordedMessage, RecordingReader } from './recording-reader.js';
import type { RecordingWriter } from './recording-writer.js';
import { describeFrame, ReplayedNode } from './replayed-node.js';
import { SentValues } from './replayed-ports.js';

const WHY_GAPS = 'it was dropped while recording; -b prevents that';
/** The sequence of a value that a replay sends where the recording has none. No input takes it. */
const UNTAKEN = 0xffff_ffff;

export interface ReplaySetup {
  declarations: Declarations;
  /** The others are sources. */
  replayed: readonly Instance[];
  reader: RecordingReader;
  start: Start;
  timeoutNs: number | undefined;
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
  /** Both by topic. */
  private readonly outputs = new Map<string, { values: SentValues; isOfSource: boolean; recorded?: RecordedMessage }>();
  private readonly instances: Map<string, Start['instances'][number]>;
  private readonly codec = new FrameCodec();

  constructor(private readonly setup: ReplaySetup) {
    const { declarations, replayed, reader, start, timeoutNs } = setup;
    for (const { id, side, type, instance } of declarations.ports)
      if (side === 'output')
        this.outputs.set(topicOf(id), { values: new SentValues(id, type), isOfSource: !replayed.includes(instance) });
    const { slots } = readSchedule(reader.schedule, `${reader.file} (its schedule)`);
    const surroundings = {
      declarations,
      values: new Map([...this.outputs.values()].map(({ values }) => [values.id, values])),
      plannedStarts: new Map(
        slots.flatMap((slot) => (slot.epochFrame === 0 ? [[fullName(slot), slot.plannedStartNs ?? 0]] : [])),
      ),
      timeoutNs,
    };
    for (const instance of replayed) this.nodes.set(instance.name, new ReplayedNode(instance, surroundings));
    this.instances = new Map(start.instances.map((instance) => [framesTopicOf(instance.name), instance]));
  }

  /** The nodes are cleaned up after, however it ends. */
  async run(): Promise<void> {
    const errors: unknown[] = [];
    await this.play().catch((error) => errors.push(error));
    for (const node of [...this.nodes.values()].reverse()) await node.stop().catch((error) => errors.push(error));
    if (errors.length > 0) throw errors[0];
  }

  private async play(): Promise<void> {
    const { reader, writer } = this.setup;
    for (const node of this.nodes.values()) await node.create();
    while (!this.isStopped && (writer || !this.difference)) {
      const message = await reader.next();
      if (!message) return;
      const recorded = this.instances.get(message.topic);
      if (recorded) await this.takeFrame(recorded, message);
      else this.takeValue(message);
    }
  }

  private takeValue(message: RecordedMessage): void {
    const output = this.outputs.get(message.topic);
    if (!output) return;
    output.recorded = message;
    if (output.isOfSource) this.publish(output.values, message.sequence, message.data, message.time);
  }

  private publish(values: SentValues, sequence: number, value: Uint8Array | null, time: bigint): void {
    values.add(sequence, value);
    if (value) this.setup.writer?.addValue(values.id, sequence, value, time);
  }

  private async takeFrame(
    recorded: Start['instances'][number],
    { topic, sequence, data, time }: RecordedMessage,
  ): Promise<void> {
    const frame = this.decoded(topic, sequence, () => this.codec.decode(data, sequence));
    const node = this.nodes.get(recorded.name);
    if (node) {
      if (frame.count === 1 && node.frames > 0) {
        // Its client was started again.
        await node.stop();
        await node.create();
      } else if (frame.count !== (node.frames + 1) >>> 0) {
        throw this.refusal(topic, `has a gap before ${describeFrame(frame)} (${WHY_GAPS})`);
      }
      this.prepareInputs(node, recorded, frame);
      await node.run(frame);
      this.frames++;
      if (frame.finished)
        frame.sent = recorded.outputs.map((port, i) => this.takeOutput(node, port, frame, frame.sent[i] ?? 0, time));
    }
    this.setup.writer?.addFrame(recorded.name, frame, time);
  }

  private prepareInputs(node: ReplayedNode, recorded: Start['instances'][number], frame: FrameRecord): void {
    for (const [name, input] of node.inputs) {
      const { from } = input;
      const takes = frame.takes.filter((take) => recorded.inputs[take.input]?.name === name);
      input.prepare(
        takes.map((take) => {
          const { sequence } = take;
          const bytes = sequence === 0 ? null : from.get(sequence);
          if (bytes === undefined)
            throw this.refusal(
              topicOf(from.id),
              `lacks value ${sequence}, which ${recorded.name}.${name} took in ${describeFrame(frame)} (${WHY_GAPS})`,
            );
          return {
            take,
            value: bytes ? this.decoded(topicOf(from.id), sequence, () => from.codec.decode(bytes)) : undefined,
          };
        }),
      );
      from.forgetTaken();
    }
  }

  /** Compares and publishes what the node has sent. Returns the sequence that it has in a new recording. */
  private takeOutput(node: ReplayedNode, port: string, frame: FrameRecord, sequence: number, time: bigint): number {
    const output = node.outputs.get(port);
    if (!output) return 0;
    const topic = topicOf(`${node.instance.name}.${port}`);
    const { values, recorded } = must(this.outputs.get(topic));
    const value = output.wasSent ? values.codec.encode(output.data).slice() : null;
    const differs = (how: string): void => {
      this.difference ??= `${values.id} (channel ${topic}) differs in ${describeFrame(frame)}: ${how}`;
    };
    if (!value) {
      if (sequence !== 0) differs('a value was sent in the recording, and none is now');
    } else if (sequence === 0) {
      differs('no value was sent in the recording, and one is now');
    } else if (recorded?.sequence !== sequence) {
      this.unchecked++;
    } else {
      const { codec } = values;
      const found =
        Buffer.compare(value, recorded.data) === 0
          ? undefined
          : firstDifference(
              this.decoded(topic, sequence, () => codec.decode(recorded.data)),
              codec.decode(value),
            );
      if (found) differs(`${found.field} was ${found.recorded} in the recording, and is now ${found.replayed}`);
      else this.same++;
    }
    if (sequence !== 0 && sequence !== UNTAKEN) this.publish(values, sequence, value, time);
    else if (value) this.setup.writer?.addValue(values.id, UNTAKEN, value, time);
    return value ? sequence || UNTAKEN : 0;
  }

  private decoded<T>(topic: string, sequence: number, decode: () => T): T {
    try {
      return decode();
    } catch (error) {
      throw this.refusal(topic, `has a damaged message, number ${sequence}: ${messageOf(error)}`);
    }
  }

  private refusal(topic: string, problem: string): InputError {
    return new InputError(`${this.setup.reader.file}: channel ${topic} ${problem}`);
  }
}
