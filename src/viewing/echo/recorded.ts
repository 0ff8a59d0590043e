// What `stm echo` prints of a recording.
import { entry } from '../../base/collections.js';
import { must } from '../../base/errors.js';
import type { ChannelReader, Decoder, RecordedChannel } from '../../recording/channel-reader.js';
import { formatterOf } from './formats.js';
import { formatListing, type ListedPort } from './listing.js';
import type { EchoRequest } from './request.js';
import { select } from './selection.js';

const BLOCK_CHARACTERS = 64 * 1024;

/** Yields blocks of whole lines. */
export async function* echoRecorded(reader: ChannelReader, request: EchoRequest): AsyncGenerator<string> {
  const { words, format, warn } = request;
  const { damage, warnings } = reader;
  const channels = new Map([...reader.channels.values()].map((channel) => [idOf(channel), channel]));
  if (damage && channels.size === 0) throw damage;
  for (const warning of warnings) warn(warning);
  if (words.length > 0) return yield* values(reader, channels, request);
  yield formatListing(format, [...channels.values()].map(describe));
  if (damage) throw damage;
}

async function* values(
  reader: ChannelReader,
  channels: ReadonlyMap<string, RecordedChannel>,
  { words, format, count, isStopped }: EchoRequest,
): AsyncGenerator<string> {
  const decoders = new Map<string, Decoder>();
  const topicOf = (id: string): string => must(channels.get(id)).topic;
  const chosen = select(words, {
    ids: [...channels.keys()],
    writers: reader.writers,
    absent: new Map(
      [...reader.writers.values()].filter((id) => !channels.has(id)).map((id) => [id, 'was not recorded']),
    ),
    shapeOf: (id) => entry(decoders, id, () => reader.decoderOf(topicOf(id))).shape,
  });
  const { head, lines } = formatterOf(format, chosen);
  const ports = new Map([...lines].map(([id, line]) => [topicOf(id), { line, decoder: must(decoders.get(id)) }]));
  let [block, left] = [head, count];
  try {
    for await (const batch of reader.messages(new Set(ports.keys()))) {
      for (const message of batch) {
        const port = ports.get(message.topic);
        if (!port) continue;
        block += port.line({ time: message.time, sequence: message.sequence, value: port.decoder.decode(message) });
        if (--left === 0) break;
        if (block.length < BLOCK_CHARACTERS) continue;
        yield block;
        block = '';
      }
      if (left === 0 || isStopped()) break;
    }
  } catch (error) {
    yield block;
    throw error;
  }
  yield block;
}

function idOf({ topic, isOutput }: RecordedChannel): string {
  return isOutput ? topic.slice(1).replace('/', '.') : topic;
}

function describe(channel: RecordedChannel): ListedPort {
  const { type, messages, firstTime, lastTime } = channel;
  const rateHz = lastTime > firstTime ? (1e9 * (messages - 1)) / Number(lastTime - firstTime) : 0;
  return { port: idOf(channel), type, rateHz, messages };
}
