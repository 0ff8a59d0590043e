// The control socket: who may come in, and what a newcomer says it is.
import { randomInt } from 'node:crypto';
import { z } from 'zod';
import { type Failure, messageOf, StmError, toFailure } from '../../base/errors.js';
import { closeFd, type Watch } from '../../os/libc.js';
import { ownGroups, ownUser } from '../../os/process/accounts.js';
import { connectTo, listenAt, type Peer, peerOf } from '../../os/sockets.js';
import { REBUILD } from '../../protocol/advice.js';
import { Connection } from '../../protocol/connection.js';
import { ANY_MANAGER, type Hello, PROTOCOL, type Refused } from '../../protocol/control.js';
import { aliasOf, describeInstance, groupSocket, MAX_DISCRIMINATOR, userSocket } from '../../protocol/discovery.js';
import { type Flattened, flatten } from '../../protocol/flat/messages.js';

const HELLO_WITHIN_MS = 10_000;
const MOST_HELLO_BYTES = 64 * 1024;

const helloShape = z.object({
  type: z.literal('hello'),
  protocol: z.number(),
  role: z.enum(['client', 'manager', 'observer']),
  name: z.string(),
  threads: z.boolean().optional(),
  flat: z.boolean().optional(),
});

/** Whom the master of one SoC serves. */
export interface Aliases {
  soc: string;
  clients: string[];
  manager?: string;
}

export interface Newcomer {
  connection: Connection;
  hello: Hello;
  peer: Peer;
}

export function refuse(connection: Connection, failure: Failure): void {
  connection.send({ type: 'refused', failure } satisfies Refused);
  connection.close();
}

export class ControlListener {
  readonly discriminator: number;
  /** Throws to refuse the newcomer. Until it is set, callers are sent away to try again. */
  onNewcomer?: (newcomer: Newcomer) => unknown;
  onRefusal: (message: string) => void = () => {};
  private readonly listeners: Pick<Watch, 'close'>[] = [];
  private readonly unnamed = new Set<Connection>();

  constructor(
    wanted: number | 'free',
    private readonly group: number | undefined,
    aliases?: Aliases,
  ) {
    if (group !== undefined && ownUser() !== 0 && !ownGroups().includes(group)) {
      throw new StmError(
        'STM_ERROR_BAD_PARAMETER',
        `the instance cannot be shared with group ${group}, because this user is not in it`,
      );
    }
    for (;;) {
      this.discriminator = wanted === 'free' ? randomInt(1_000_000, MAX_DISCRIMINATOR) : wanted;
      const taken = this.listen(aliases ? aliasOf('soc', aliases.soc) : '');
      if (taken === undefined) break;
      this.close();
      if (wanted !== 'free') throw takenError(taken, wanted, aliases?.soc);
    }
    if (!aliases) return;
    // Another SoC's master may have the plain name, or a manager of the same name.
    const { clients, manager } = aliases;
    for (const name of clients) this.listen(aliasOf('client', name));
    for (const name of manager === undefined ? [] : [manager, ANY_MANAGER]) this.listen(aliasOf('manager', name));
    this.listen('');
  }

  close(): void {
    for (const listener of this.listeners.splice(0)) listener.close();
    for (const connection of this.unnamed) connection.close();
  }

  /** Returns the name that is taken, if one is. */
  private listen(alias: string): string | undefined {
    const names = [
      userSocket(this.discriminator),
      ...(this.group === undefined ? [] : [groupSocket(this.group, this.discriminator)]),
    ];
    for (const name of names.map((each) => each + alias)) {
      const listener = listenAt(
        name,
        (fd) => this.accept(fd),
        (error) => this.onRefusal(messageOf(error)),
      );
      if (!listener) return name;
      this.listeners.push(listener);
    }
    return undefined;
  }

  private accept(fd: number): void {
    const peer = peerOf(fd);
    const connection = new Connection(fd, false);
    if (peer.uid !== ownUser() && (this.group === undefined || !peer.groups.includes(this.group))) {
      refuse(connection, {
        code: 'STM_ERROR_CONNECTION',
        message: `this instance is private to user ${ownUser()} (its master can share it with --group)`,
      });
      this.onRefusal(`user ${peer.uid} was kept out`);
      return;
    }
    const timer = setTimeout(() => this.forget(connection), HELLO_WITHIN_MS).unref();
    this.unnamed.add(connection);
    connection.mostLineBytes = MOST_HELLO_BYTES;
    connection.onClose = () => this.unnamed.delete(connection);
    connection.onMessage = async (message) => {
      connection.onMessage = () => {};
      clearTimeout(timer);
      this.unnamed.delete(connection);
      try {
        const hello = parseHello(message);
        if (hello.flat) connection.encode = (answer) => flatten(answer as Flattened);
        requireProtocol(hello);
        if (this.onNewcomer) await this.onNewcomer({ connection, hello, peer });
        else connection.close();
      } catch (error) {
        const failure = toFailure(error);
        refuse(connection, failure);
        this.onRefusal(`a newcomer was refused: ${failure.message}`);
      }
    };
  }

  private forget(connection: Connection): void {
    if (this.unnamed.delete(connection)) connection.close();
  }
}

function parseHello(message: unknown): Hello {
  const hello = helloShape.safeParse(message).data;
  if (!hello) throw new StmError('STM_ERROR_BAD_PARAMETER', 'the first message on the control socket must be a hello');
  return hello;
}

function requireProtocol({ name, protocol, flat }: Hello): void {
  if (protocol === PROTOCOL) return;
  const remedy = flat ? REBUILD : 'use the same release of stm-runtime for both';
  throw new StmError(
    'STM_ERROR_NOT_SUPPORTED',
    `${name} speaks protocol ${protocol} and the master ${PROTOCOL} (${remedy})`,
  );
}

function takenError(name: string, discriminator: number, soc: string | undefined): StmError {
  const fd = connectTo(name);
  const holder = fd === undefined ? undefined : peerOf(fd);
  if (fd !== undefined) closeFd(fd);
  const who =
    holder && holder.uid !== ownUser()
      ? `another user (${holder.uid}) holds the instance's socket`
      : `a master${holder?.pid ? ` (process ${holder.pid})` : ''} is already running${soc === undefined ? '' : ` SoC ${soc}`}`;
  return new StmError(
    'STM_ERROR_INVALID_STATE',
    `${who} ${describeInstance(discriminator)}; choose another discriminator with -D`,
  );
}
