// A viewer that subscribes to every channel, and prints how many messages it has had once a second.
import { WebSocket } from 'ws';

const socket = new WebSocket(process.argv[2], ['foxglove.websocket.v1']);
let messages = 0;
socket.on('message', (data, isBinary) => {
  /** @type {{ op?: string, channels: { id: number }[] }} */
  const { op, channels } = isBinary ? {} : JSON.parse(String(data));
  if (isBinary) messages++;
  if (op === 'advertise')
    socket.send(JSON.stringify({ op: 'subscribe', subscriptions: channels.map(({ id }) => ({ id, channelId: id })) }));
});
socket.on('close', () => process.exit());
setInterval(() => console.log(`${messages} messages`), 1000);
