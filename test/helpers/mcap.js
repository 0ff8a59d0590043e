// Reads a recording with the field's libraries, and none of the product's code.
import { readFileSync } from 'node:fs';
import { parse } from '@foxglove/rosmsg';
import { MessageReader } from '@foxglove/rosmsg2-serialization';
import { McapIndexedReader, McapStreamReader, TempBuffer } from '@mcap/core';

function byTopic(messages, channels, schemas) {
  const topics = {};
  for (const { id, topic, schemaId } of channels.values()) {
    const reader = new MessageReader(parse(Buffer.from(schemas.get(schemaId).data).toString(), { ros2: true }));
    topics[topic] = messages.filter(({ channelId }) => channelId === id).map(({ data }) => reader.readMessage(data));
  }
  return topics;
}

export async function readIndexed(file) {
  const reader = await McapIndexedReader.Initialize({ readable: new TempBuffer(readFileSync(file)) });
  const messages = [];
  for await (const message of reader.readMessages()) messages.push(message);
  return { reader, messages, topics: byTopic(messages, reader.channelsById, reader.schemasById) };
}

/** As far as it is whole. */
export function readStreamed(file) {
  const reader = new McapStreamReader();
  reader.append(readFileSync(file));
  const records = [];
  for (let record = reader.nextRecord(); record; record = reader.nextRecord()) records.push(record);
  const of = (wanted) => records.filter(({ type }) => type === wanted);
  const byId = (type) => new Map(of(type).map((record) => [record.id, record]));
  return { isWhole: reader.done(), topics: byTopic(of('Message'), byId('Channel'), byId('Schema')) };
}
