// The outputs of a run as the channels of the Foxglove protocol, named and encoded as in a recording.
import { ValueCodec } from '../../recording/codec.js';
import { topicOf } from '../../recording/format.js';
import { RosSchemas } from '../../recording/ros-schema.js';
import type { Sample } from '../output-reader.js';
import type { ShownOutput, Viewer } from '../viewer.js';

export class Channel {
  readonly advertisement;
  private codec?: ValueCodec;
  private last?: { sample: Sample; bytes: Uint8Array };

  constructor(
    id: number,
    readonly output: ShownOutput,
    schemas: RosSchemas,
  ) {
    const { name: schemaName, text: schema } = schemas.of(output.type);
    this.advertisement = {
      id,
      topic: topicOf(output.id),
      encoding: 'cdr',
      schemaName,
      schema,
      schemaEncoding: 'ros2msg',
    };
  }

  /** Once for all sessions. Good until the next sample. */
  encode(sample: Sample): Uint8Array {
    this.codec ??= new ValueCodec(this.output.type);
    if (this.last?.sample !== sample) this.last = { sample, bytes: this.codec.encode(sample.value) };
    return this.last.bytes;
  }
}

const known = new WeakMap<Viewer, Channel[]>();
/** No run has the numbers of an earlier one. */
let lastId = 0;

export function channelsOf(viewer: Viewer): Channel[] {
  const schemas = new RosSchemas();
  const channels = known.get(viewer) ?? viewer.outputs.map((output) => new Channel(++lastId, output, schemas));
  known.set(viewer, channels);
  return channels;
}
