// The connection to the NATS server, and the system's subjects on it. The only importer of NATS.
import {
  AuthorizationError,
  type ConnectionOptions,
  connect,
  credsAuthenticator,
  type NatsConnection,
  nkeyAuthenticator,
  PermissionViolationError,
} from '@nats-io/transport-node';
import { messageOf, StmError } from '../base/errors.js';
import type { Access, Credentials } from './access.js';

const CONNECT_MS = 2000;
const RECONNECT_MS = 50;
/** Two pings without an answer end a connection, so that a new one is tried and TCP's back-off is not waited for. */
const PING_MS = 1000;
/** For the line of JSON before a value's bytes. */
const HEADER_ROOM = 512;

export interface ServerEvents {
  onBeat(data: Uint8Array): void;
  onLetter(data: Uint8Array): void;
  onConnection(isUp: boolean): void;
  onFailure(error: StmError): void;
}

export class Server {
  isConnected = true;
  sent = 0;

  /** SoCs are given by number, since a name may hold what a subject cannot. */
  static async connect(access: Access, discriminator: number, soc: number): Promise<Server> {
    const prefix = `stm.${discriminator < 0 ? 'none' : discriminator}`;
    try {
      const connection = await connect({
        servers: access.servers,
        tls: access.tls,
        ...authenticationBy(access.credentials),
        name: `${prefix}.${soc}`,
        noEcho: true,
        timeout: CONNECT_MS,
        maxReconnectAttempts: -1,
        reconnectTimeWait: RECONNECT_MS,
        reconnectJitter: RECONNECT_MS,
        reconnectJitterTLS: RECONNECT_MS,
        pingInterval: PING_MS,
      });
      return new Server(connection, access, prefix, soc);
    } catch (error) {
      throw describe(error, access);
    }
  }

  private constructor(
    private readonly connection: NatsConnection,
    private readonly access: Access,
    private readonly prefix: string,
    private readonly soc: number,
  ) {}

  get mostValueBytes(): number {
    return Math.max((this.connection.info?.max_payload ?? 0) - HEADER_ROOM, HEADER_ROOM);
  }

  listen(events: ServerEvents): void {
    const { connection, prefix } = this;
    this.fail = (error) => events.onFailure(describe(error, this.access));
    const subscribe = (subject: string, take: (data: Uint8Array) => void): unknown =>
      connection.subscribe(subject, { callback: (error, message) => (error ? this.fail(error) : take(message.data)) });
    subscribe(`${prefix}.all`, events.onBeat);
    subscribe(`${prefix}.to.${this.soc}`, events.onLetter);
    void connection.closed().then((error) => error && this.fail(error));
    void this.watch(events);
  }

  /** To all without `soc`. While the server is away it is dropped, since it would be stale by then. */
  publish(data: Uint8Array, soc?: number): void {
    if (!this.isConnected || this.connection.isClosed()) return;
    try {
      this.connection.publish(soc === undefined ? `${this.prefix}.all` : `${this.prefix}.to.${soc}`, data);
      this.sent++;
    } catch (error) {
      this.fail(error);
    }
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private fail: (error: unknown) => void = () => {};

  private async watch(events: ServerEvents): Promise<void> {
    for await (const status of this.connection.status()) {
      if (status.type === 'error' && status.error instanceof PermissionViolationError) this.fail(status.error);
      if (status.type !== 'disconnect' && status.type !== 'reconnect') continue;
      if (this.isConnected === (status.type === 'reconnect')) continue;
      this.isConnected = status.type === 'reconnect';
      events.onConnection(this.isConnected);
    }
  }
}

function authenticationBy(credentials: Credentials | undefined): ConnectionOptions {
  if (credentials && 'seed' in credentials) return { authenticator: nkeyAuthenticator(Buffer.from(credentials.seed)) };
  if (credentials && 'jwtFile' in credentials)
    return { authenticator: credsAuthenticator(Buffer.from(credentials.jwtFile)) };
  return { ...credentials };
}

function describe(error: unknown, { servers, credentials }: Access): StmError {
  const cause = messageOf(error);
  const problem =
    error instanceof AuthorizationError
      ? credentials
        ? 'refused the credentials'
        : 'wants credentials (use --nats-creds FILE, or NATS_USER and NATS_PASSWORD)'
      : error instanceof PermissionViolationError
        ? `does not allow this user the system's subjects: ${cause}`
        : `cannot be used: ${cause}`;
  return new StmError('STM_ERROR_CONNECTION', `the NATS server at ${servers.join(', ')} ${problem}`);
}
