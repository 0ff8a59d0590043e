// Makes one connection to one NATS server.
import { isIP } from 'node:net';
import {
  AuthorizationError,
  type ConnectionOptions,
  connect,
  credsAuthenticator,
  type NatsConnection,
  nkeyAuthenticator,
  PermissionViolationError,
} from '@nats-io/transport-node';
import { messageOf } from '../../base/errors.js';
import type { Access, Credentials } from './access.js';

const CONNECT_MS = 2000;
/** Two pings without an answer end a connection, so that a new one is tried and TCP's back-off is not waited for. */
const PING_MS = 1000;

export interface Address {
  /** As `host:port`. */
  server: string;
  /** What its certificate must be for. */
  name: string;
}

export function addressOf(server: string): Address {
  return { server, name: server.replace(/:\d+$/, '').replace(/^\[(.*)\]$/, '$1') };
}

/** The library's own reconnecting is off, since it can neither keep an order of servers nor check each one's name. */
export async function dial({ server, name }: Address, access: Access, clientName: string): Promise<NatsConnection> {
  const options: ConnectionOptions = {
    servers: server,
    ...authenticationBy(access.credentials),
    name: clientName,
    noEcho: true,
    noRandomize: true,
    reconnect: false,
    timeout: CONNECT_MS,
    pingInterval: PING_MS,
  };
  if (!isIP(addressOf(server).name)) return connect({ ...options, tls: access.tls });
  // For a numeric address the library gives Node no name, and Node then checks the certificate for "localhost".
  const tls = { ...access.tls, ...(isIP(name) ? { host: name } : { servername: name }) };
  return connect({ ...options, tls }).catch((error) => {
    // Any setting of TLS also demands it, and only the server can say whether it has any.
    if (access.tls || !/does not support 'tls'/.test(messageOf(error))) throw error;
    return connect(options);
  });
}

function authenticationBy(credentials: Credentials | undefined): ConnectionOptions {
  if (credentials && 'seed' in credentials) return { authenticator: nkeyAuthenticator(Buffer.from(credentials.seed)) };
  if (credentials && 'jwtFile' in credentials)
    return { authenticator: credsAuthenticator(Buffer.from(credentials.jwtFile)) };
  return { ...credentials };
}

export function describeRefusal(error: unknown, { server }: Address, { credentials }: Access): string {
  const cause = messageOf(error);
  const problem =
    error instanceof AuthorizationError
      ? credentials
        ? 'refused the credentials'
        : 'wants credentials (use --nats-creds FILE, or NATS_USER and NATS_PASSWORD)'
      : error instanceof PermissionViolationError
        ? `does not allow this user the system's subjects: ${cause}`
        : `cannot be used: ${cause}`;
  return `the NATS server at ${server} ${problem}`;
}
