// The connections to a NATS server, and the system's subjects on it. All masters take the first of their servers that
// answers, so that they meet even where those are no cluster.
import { isIP } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { AuthorizationError, type NatsConnection, PermissionViolationError } from '@nats-io/transport-node';
import { StmError } from '../../base/errors.js';
import { type Access, readAgain } from './access.js';
import { type Address, addressOf, describeRefusal, dial } from './dial.js';

const RECONNECT_MS = 50;
/** For the line of JSON before a value's bytes. */
const HEADER_ROOM = 512;

export interface ServerEvents {
  onHeartbeat(data: Uint8Array): void;
  onMessage(data: Uint8Array): void;
  onConnection(isUp: boolean): void;
  onRefusal(message: string): void;
  onFailure(error: StmError): void;
}

export interface ServerSetup {
  access: Access;
  discriminator: number;
  /** By number, since a name may hold what a subject cannot. */
  soc: number;
  /** Large values come or go, over a second connection. */
  hasBulk: boolean;
}

/** They stand and fall together. */
interface Connections {
  address: Address;
  control: NatsConnection;
  bulk?: NatsConnection;
}

export class Server {
  sent = 0;
  private readonly prefix: string;
  private access: Access;
  /** Those that were given, and then the others of their cluster. */
  private addresses: Address[];
  private current?: Connections;
  private events?: ServerEvents;
  private refusals: { error: unknown; message: string }[] = [];
  private isDialing = false;
  private isClosed = false;

  static async connect(setup: ServerSetup): Promise<Server> {
    const server = new Server(setup);
    server.current = await server.dialFirstOf(server.addresses);
    if (!server.current) throw server.failure();
    return server;
  }

  private constructor(private readonly setup: ServerSetup) {
    this.prefix = `stm.${setup.discriminator < 0 ? 'none' : setup.discriminator}`;
    this.access = setup.access;
    this.addresses = setup.access.servers.map(addressOf);
  }

  /** Undefined while there is no connection. */
  get address(): string | undefined {
    return this.current?.address.server;
  }

  get mostValueBytes(): number {
    return Math.max((this.current?.control.info?.max_payload ?? 0) - HEADER_ROOM, HEADER_ROOM);
  }

  listen(events: ServerEvents): void {
    this.events = events;
    if (this.current) this.use(this.current);
  }

  /** To all without `soc`. While the server is away it is dropped, since it would be stale by then. */
  publish(data: Uint8Array, soc?: number, isBulk = false): void {
    const { current, prefix } = this;
    const connection = isBulk ? current?.bulk : current?.control;
    if (!current || !connection || connection.isClosed()) return;
    try {
      connection.publish(soc === undefined ? `${prefix}.all` : `${prefix}.${isBulk ? 'bulk' : 'to'}.${soc}`, data);
      this.sent++;
    } catch (error) {
      this.fail(error, current.address);
    }
  }

  /** For a master that misses others. They may have found a server that was away when this one looked. */
  async moveToEarlier(): Promise<void> {
    const { current, addresses } = this;
    if (!current || this.isDialing) return;
    const place = addresses.findIndex(({ server }) => server === current.address.server);
    const earlier = await this.dialFirstOf(addresses.slice(0, Math.min(place, this.access.servers.length)));
    if (!earlier) return;
    void hangUp(this.current);
    this.use(earlier);
    this.events?.onConnection(true);
  }

  async close(): Promise<void> {
    const { current } = this;
    this.isClosed = true;
    this.current = undefined;
    await hangUp(current);
  }

  private async dialFirstOf(addresses: readonly Address[]): Promise<Connections | undefined> {
    const { soc, hasBulk } = this.setup;
    this.isDialing = true;
    this.refusals = [];
    if (this.events && addresses.length > 0) this.access = readAgain(this.access);
    try {
      for (const address of addresses) {
        let control: NatsConnection | undefined;
        try {
          control = await dial(address, this.access, `${this.prefix}.${soc}`);
          const bulk = hasBulk ? await dial(address, this.access, `${this.prefix}.${soc}.bulk`) : undefined;
          if (!this.isClosed) return { address, control, bulk };
          void hangUp({ address, control, bulk });
        } catch (error) {
          void control?.close();
          this.refusals.push({ error, message: describeRefusal(error, address, this.access) });
        }
      }
      return undefined;
    } finally {
      this.isDialing = false;
    }
  }

  private use(connections: Connections): void {
    const { address, control, bulk } = connections;
    const { prefix, events, setup } = this;
    const subscribe = (
      connection: NatsConnection | undefined,
      subject: string,
      take?: (data: Uint8Array) => void,
    ): void => {
      if (connection?.isClosed() === false)
        connection.subscribe(`${prefix}.${subject}`, {
          callback: (error, message) => (error ? this.fail(error, address) : take?.(message.data)),
        });
    };
    this.current = connections;
    subscribe(control, 'all', events?.onHeartbeat);
    subscribe(control, `to.${setup.soc}`, events?.onMessage);
    subscribe(bulk, `bulk.${setup.soc}`, events?.onMessage);
    for (const connection of bulk ? [control, bulk] : [control])
      void Promise.race([connection.closed(), this.watch(connection, address)]).then(() => this.replace(connections));
  }

  /** Ends when the connection is stale. The library would wait to write out what a dead connection never takes. */
  private async watch(connection: NatsConnection, address: Address): Promise<void> {
    for await (const status of connection.status()) {
      if (status.type === 'error' && status.error instanceof PermissionViolationError) this.fail(status.error, address);
      if (status.type === 'staleConnection') return;
    }
  }

  private async replace(lost: Connections): Promise<void> {
    if (this.current !== lost) return;
    const said = new Set<string>();
    this.current = undefined;
    this.learnCluster(lost);
    void hangUp(lost);
    this.events?.onConnection(false);
    while (!this.isClosed && !this.current) {
      const found = this.isDialing ? undefined : await this.dialFirstOf(this.addresses);
      if (found) {
        this.use(found);
        this.events?.onConnection(true);
        return;
      }
      for (const { error, message } of this.refusals) {
        // A file may yet get the new credentials, but the environment cannot.
        if (said.has(message) && error instanceof AuthorizationError && !this.access.files.credentials)
          return this.events?.onFailure(this.failure());
        if (!said.has(message)) this.events?.onRefusal(message);
        said.add(message);
      }
      await delay(RECONNECT_MS);
    }
  }

  /** A cluster gives its other servers by number. Their certificates are for the name that led to it, if one did. */
  private learnCluster({ address, control }: Connections): void {
    const { servers } = this.access;
    const others = (control.info?.connect_urls ?? []).filter((server) => !servers.includes(server)).sort();
    const named = (server: string): Address =>
      isIP(address.name) ? addressOf(server) : { server, name: address.name };
    if (others.length > 0) this.addresses = [...servers.map(addressOf), ...others.map(named)];
  }

  private failure(): StmError {
    return new StmError('STM_ERROR_CONNECTION', this.refusals.map(({ message }) => message).join('; '));
  }

  private fail(error: unknown, address: Address): void {
    this.events?.onFailure(new StmError('STM_ERROR_CONNECTION', describeRefusal(error, address, this.access)));
  }
}

async function hangUp(connections: Connections | undefined): Promise<void> {
  await Promise.allSettled([connections?.control.close(), connections?.bulk?.close()]);
}
