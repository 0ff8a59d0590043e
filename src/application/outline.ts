import type { Outline } from '../compiler/graph.js';
import { type Connection, type Declarations, epochIds, isInOneEpoch, portName } from './declarations.js';
import { depthOf } from './rates.js';

/** What `stm viz` draws of an application. */
export function outlineOf(declarations: Declarations): Outline {
  const epochs = epochIds(declarations);
  const mannerOf = (connection: Connection): string | undefined => {
    if (isInOneEpoch(connection, epochs)) return connection.indirect ? 'the frame before' : undefined;
    return connection.kind === 'mailbox' ? 'mailbox' : `queue of ${depthOf(declarations, connection)}`;
  };
  return {
    nodes: declarations.instances.map(({ name, type, client, epoch }) => ({
      name,
      type: type.name,
      client,
      epoch: epochs.get(epoch) ?? epoch,
    })),
    connections: declarations.connections.map((connection) => {
      const { from, to } = connection;
      const ports = portName(from) === portName(to) ? portName(to) : `${portName(from)} → ${portName(to)}`;
      return { from: from.instance.name, to: to.instance.name, ports, manner: mannerOf(connection) };
    }),
  };
}
