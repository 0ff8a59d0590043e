// One port, for the page and for WebSockets.
import { once } from 'node:events';
import { createServer, type IncomingMessage, STATUS_CODES } from 'node:http';
import type { AddressInfo } from 'node:net';
import { WebSocketServer } from 'ws';
import { causeOf, messageOf, StmError } from '../../base/errors.js';
import type { Access, Refusal } from './access.js';
import { FOXGLOVE_PROTOCOLS, FoxgloveSession } from './foxglove-session.js';
import { livePage } from './page.js';
import { PAGE_PROTOCOL } from './page-messages.js';
import { PageSession } from './page-session.js';
import type { Station } from './station.js';

const MOST = { viewers: 16, connections: 64, messageBytes: 64 * 1024, refusalsTold: 100 };
const REQUEST_MS = 10_000;
const CLOSE_MS = 200;
const PROTOCOLS = [...FOXGLOVE_PROTOCOLS, PAGE_PROTOCOL];
const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': "frame-ancestors 'none'",
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

export interface ServerSetup {
  host: string;
  port: number;
  access: Access;
  station: Station;
  say(message: string): void;
}

function protocolOf({ headers }: IncomingMessage): string | undefined {
  const offered = headers['sec-websocket-protocol']?.split(',').map((each) => each.trim());
  return PROTOCOLS.find((protocol) => offered?.includes(protocol));
}

export async function startServer(setup: ServerSetup): Promise<{ address: string; close(): Promise<void> }> {
  const { host, port, access, station, say } = setup;
  const [page, told] = [livePage(), new Set<string>()];
  const tell = ({ why }: Refusal): void => {
    if (told.size < MOST.refusalsTold && !told.has(why)) say(`a viewer was refused: ${why.slice(0, 300)}`);
    if (told.size < MOST.refusalsTold) told.add(why);
  };
  const sockets = new WebSocketServer({
    noServer: true,
    maxPayload: MOST.messageBytes,
    handleProtocols: (_, request) => protocolOf(request) ?? false,
  });
  const timeouts = {
    headersTimeout: REQUEST_MS,
    requestTimeout: REQUEST_MS,
    connectionsCheckingInterval: REQUEST_MS / 2,
  };
  const server = createServer(
    { ...timeouts, keepAlive: true, keepAliveInitialDelay: REQUEST_MS },
    (request, response) => {
      const refusal = access.refusalOf(request);
      const isPage = request.url?.split('?')[0] === '/' && (request.method === 'GET' || request.method === 'HEAD');
      if (refusal) tell(refusal);
      const [status, text] = refusal
        ? [refusal.status, `${refusal.why}\n`]
        : isPage
          ? [200, page]
          : [404, 'the page is at /\n'];
      response.writeHead(status, {
        ...HEADERS,
        'content-type': `text/${status === 200 ? 'html' : 'plain'}; charset=utf-8`,
      });
      response.end(text);
    },
  );
  server.maxConnections = MOST.connections;
  server.on('upgrade', (request, socket, head) => {
    const refusal =
      access.refusalOf(request) ??
      (protocolOf(request)
        ? undefined
        : { status: 400, why: `it speaks neither ${FOXGLOVE_PROTOCOLS.join(' nor ')}` }) ??
      (sockets.clients.size < MOST.viewers
        ? undefined
        : { status: 503, why: `there are ${MOST.viewers} viewers already` });
    socket.on('error', () => {}); // 'close' follows.
    if (!refusal) {
      sockets.handleUpgrade(request, socket, head, (accepted) =>
        station.admit(
          new (accepted.protocol === PAGE_PROTOCOL ? PageSession : FoxgloveSession)(accepted, socket, station),
        ),
      );
      return;
    }
    tell(refusal);
    socket.end(`HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status]}\r\nConnection: close\r\n\r\n`, () =>
      socket.destroy(),
    );
  });
  await once(server.listen(port, host), 'listening').catch((error) => {
    const why = error.code === 'EADDRINUSE' ? 'it is taken (choose another with --port)' : causeOf(error);
    throw new StmError('STM_ERROR_CONNECTION', `cannot listen on port ${port} of ${host}: ${why}`);
  });
  server.on('error', (error) => say(`a viewer could not be let in: ${messageOf(error)}`));
  return {
    address: `${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close() {
      for (const socket of sockets.clients) socket.close(1001, 'the server is stopping');
      server.closeAllConnections();
      await new Promise((resolve) => {
        server.close(resolve);
        setTimeout(resolve, CLOSE_MS);
      });
    },
  };
}
