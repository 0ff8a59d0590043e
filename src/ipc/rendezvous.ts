// How two endpoints find each other. Each owns a socket named after it. The second calls the first, which answers with
// new shared memory; the socket then carries pokes, and its closing is the peer's reset or death. Nothing blocks.
import { fstatSync } from 'node:fs';
import { StmError } from '../base/errors.js';
import { closeFd } from '../os/libc.js';
import { createSharedFile } from '../os/memory.js';
import { groupId, ownGroups, ownUser } from '../os/process/accounts.js';
import { ownProcessKey } from '../os/process/proc.js';
import {
  acceptFrom,
  connectTo,
  drain,
  hasHungUp,
  listenOn,
  peerOf,
  sendDescriptors,
  tryReceiveDescriptors,
} from '../os/sockets.js';
import { ThreadSocket } from '../os/thread-socket.js';
import type { ChannelConfig } from './config.js';
import { Queues, queueBytes } from './queues.js';

export class Rendezvous {
  /** Set while the connection stands. */
  queues?: Queues;
  line?: ThreadSocket;
  private readonly listener: ThreadSocket;
  private readonly side: number;
  private readonly peerSocket: string;
  private readonly group?: number;

  constructor(
    private readonly name: string,
    private readonly channel: ChannelConfig,
    private readonly onActivity: () => void,
  ) {
    this.group = channel.group === undefined ? undefined : groupId(channel.group);
    if (this.group !== undefined && ownUser() !== 0 && !ownGroups().includes(this.group)) {
      throw new StmError(
        'STM_ERROR_CONNECTION',
        `endpoint ${name} is for group ${channel.group}, which this process is not in`,
      );
    }
    const scope =
      channel.backend === 'INTER_THREAD'
        ? `process/${ownProcessKey()}`
        : this.group === undefined
          ? `user/${ownUser()}`
          : `group/${this.group}`;
    this.side = channel.endpoints.indexOf(name);
    this.peerSocket = `stm-runtime/ipc/${scope}/${channel.endpoints[1 - this.side]}`;
    const fd = listenOn(`stm-runtime/ipc/${scope}/${name}`);
    if (fd === undefined)
      throw new StmError('STM_ERROR_INVALID_STATE', `endpoint ${name} is open already, and has one owner at a time`);
    this.listener = new ThreadSocket(fd);
  }

  /** Ends any connection, and seeks a new one. */
  reset(): void {
    this.hangUp();
    this.listener.watch(this.onActivity);
    // The second endpoint may have called before this one existed, so it is told to call again.
    const knock = this.side === 0 ? connectTo(this.peerSocket) : undefined;
    if (knock !== undefined) closeFd(knock);
  }

  /** Drops a connection that the peer has left. True if there was one. */
  noticeLoss(): boolean {
    if (!this.queues || !this.line || (!this.queues.isClosed && drain(this.line.fd))) return false;
    this.hangUp();
    return true;
  }

  /** Takes connecting as far as it goes now. True if that made a connection. */
  connect(): boolean {
    const wasConnected = this.queues !== undefined;
    for (let fd = acceptFrom(this.listener.fd); fd !== undefined; fd = acceptFrom(this.listener.fd)) {
      if (this.side === 0 && !this.line && !hasHungUp(fd) && this.trusts(fd)) this.answer(fd);
      else closeFd(fd);
    }
    if (this.side === 1 && !this.queues) this.call();
    return !wasConnected && this.queues !== undefined;
  }

  /** Whether waiting for the peer keeps the event loop alive. */
  hold(on: boolean): void {
    this.listener.hold(on);
  }

  private hangUp(): void {
    this.queues?.close();
    this.line?.close();
    this.queues = undefined;
    this.line = undefined;
  }

  /** Stops listening for the peer, until the next reset. */
  giveUp(): void {
    this.listener.unwatch();
    this.hangUp();
  }

  close(): void {
    this.listener.close();
    this.hangUp();
  }

  private trusts(fd: number): boolean {
    const { uid, groups } = peerOf(fd);
    return uid === ownUser() || (this.group !== undefined && (uid === 0 || groups.includes(this.group)));
  }

  private answer(fd: number): void {
    const line = this.takeLine(fd);
    const memory = createSharedFile(queueBytes(this.channel));
    try {
      this.queues = new Queues(memory, this.channel, 0);
      if (!sendDescriptors(line.fd, [memory])) this.hangUp();
    } finally {
      closeFd(memory);
    }
  }

  private call(): void {
    const received = this.line && tryReceiveDescriptors(this.line.fd);
    if (received === 'later') return;
    if (received && received !== 'gone' && received.length > 0) {
      this.takeMemory(received);
      return;
    }
    this.hangUp();
    const fd = connectTo(this.peerSocket);
    if (fd === undefined) return;
    if (this.trusts(this.takeLine(fd).fd)) return;
    throw new StmError('STM_ERROR_CONNECTION', `the peer of endpoint ${this.name} is held by another user`);
  }

  private takeMemory(descriptors: number[]): void {
    try {
      if (fstatSync(descriptors[0]).size === queueBytes(this.channel))
        this.queues = new Queues(descriptors[0], this.channel, 1);
    } finally {
      for (const descriptor of descriptors) closeFd(descriptor);
    }
    if (!this.queues?.hasSameGeometry)
      throw new StmError(
        'STM_ERROR_CONNECTION',
        `the peer of endpoint ${this.name} has another number or size of frames (give both the same configuration)`,
      );
  }

  private takeLine(fd: number): ThreadSocket {
    this.line = new ThreadSocket(fd);
    this.line.watch(this.onActivity);
    return this.line;
  }
}
