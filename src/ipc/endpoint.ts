// Frame path: on a standing connection, reading and writing make no system call unless the peer waits for events.
import { badParameter, StmError } from '../base/errors.js';
import { requireLinux } from '../os/libc.js';
import { sendByte } from '../os/sockets.js';
import { findChannel, loadIpcConfig } from './config.js';
import type { Queues } from './queues.js';
import { Rendezvous } from './rendezvous.js';

/** The bits of an event mask. */
export const EVENT = { READ: 1, WRITE: 2, CONN_EST: 4, CONN_RESET: 8 } as const;

export interface EndpointOptions {
  /** The configuration file. Defaults to `STM_IPC_CONFIG`, then /etc/nvsciipc.cfg. */
  config?: string;
  /** Opens it for the members of this group, in place of any in the configuration. Both ends must agree. */
  group?: string | number;
}

/**
 * One end of a channel. Nothing blocks. Reading and writing throw `STM_ERROR_CONNECTION` while no connection stands,
 * and every method throws `STM_ERROR_NOT_INITIALIZED` after `close()`.
 */
export class Endpoint {
  readonly info: { readonly frames: number; readonly frameSize: number };
  private readonly rendezvous: Rendezvous;
  private state: 'open' | 'reset' | 'closed' = 'open';
  /** Why connecting was given up, until the next `reset()`. */
  private failure?: unknown;
  private wasReset = false;
  private wasEstablished = false;
  /** A read has found nothing, or a write no room, since the event was last given. */
  private awaitsFrame = false;
  private awaitsRoom = false;
  private holdsRead = false;
  private holdsWrite = false;
  private readonly waiters = new Set<() => void>();

  /** @internal */
  constructor(
    readonly name: string,
    { config, group }: EndpointOptions,
  ) {
    requireLinux();
    const channel = findChannel(loadIpcConfig(config), name);
    this.info = Object.freeze({ frames: channel.frames, frameSize: channel.frameSize });
    this.rendezvous = new Rendezvous(name, group === undefined ? channel : { ...channel, group: String(group) }, () =>
      this.progress(),
    );
  }

  /**
   * Discards what is queued, and tells the peer. The connection stands once both have called this; after that an
   * endpoint follows its peer through later resets by itself.
   */
  reset(): void {
    this.requireOpen();
    this.state = 'reset';
    this.failure = undefined;
    this.wasReset = this.wasEstablished = this.holdsRead = this.holdsWrite = false;
    this.rendezvous.reset();
    this.rendezvous.hold(this.waiters.size > 0);
    this.progress();
  }

  /**
   * What has happened since the last call, as a mask of `EVENT`; 0 for nothing.
   * @throws `STM_ERROR_CONNECTION` if the peer is another user's or is configured differently;
   * `STM_ERROR_INSUFFICIENT_MEMORY` if /dev/shm has no room for the queues, or no descriptor is left.
   */
  getEvents(): number {
    this.requireOpen();
    this.progress();
    if (this.failure) throw this.failure;
    const { queues } = this.rendezvous;
    if (this.wasReset) {
      this.wasReset = false;
      return EVENT.CONN_RESET;
    }
    if (!queues) return 0;
    let events = this.wasEstablished ? EVENT.CONN_EST | EVENT.WRITE : 0;
    this.awaitsFrame ||= this.wasEstablished;
    this.wasEstablished = false;
    if (this.awaitsFrame && queues.canRead) events |= EVENT.READ;
    if (this.awaitsRoom && queues.canWrite) events |= EVENT.WRITE;
    if (events & EVENT.READ) this.awaitsFrame = false;
    if (events & EVENT.WRITE && queues.canWrite) this.awaitsRoom = false;
    return events;
  }

  /**
   * Like `getEvents`, but waits in the event loop until there is one. Resolves to 0 after `timeoutMs`, or on `close()`.
   * @throws `STM_ERROR_INVALID_STATE` before the first `reset()`, and what `getEvents` throws.
   */
  async waitForEvents({ timeoutMs }: { timeoutMs?: number } = {}): Promise<number> {
    this.requireOpen();
    if (this.state === 'open')
      throw new StmError('STM_ERROR_INVALID_STATE', `endpoint ${this.name} has no events before its reset()`);
    let wake = (): void => {};
    let isLate = false;
    const timer =
      timeoutMs === undefined
        ? undefined
        : setTimeout(() => {
            isLate = true;
            wake();
          }, timeoutMs);
    const waiter = (): void => wake();
    try {
      this.waiters.add(waiter);
      this.rendezvous.hold(true);
      while (this.state === 'reset') {
        // Asked before looking, so that a frame that comes in between is not missed.
        this.rendezvous.queues?.askForPoke();
        const events = this.getEvents();
        if (events !== 0 || isLate) return events;
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
      return 0;
    } finally {
      clearTimeout(timer);
      this.waiters.delete(waiter);
      this.rendezvous.hold(this.waiters.size > 0);
    }
  }

  /** Each mask from `waitForEvents`, until `close()`. */
  async *[Symbol.asyncIterator](): AsyncGenerator<number, void> {
    while (this.state !== 'closed') {
      const events = await this.waitForEvents();
      if (events !== 0) yield events;
    }
  }

  /** Takes the next frame, dropping what does not fit. Returns the bytes copied, or undefined if there is no frame. */
  read(target: Uint8Array): number | undefined {
    const frame = this.acquireRead();
    if (!frame) return undefined;
    const length = Math.min(this.connected().lengthToRead, target.length);
    target.set(length === frame.length ? frame : frame.subarray(0, length));
    this.advanceRead();
    return length;
  }

  /** Posts one frame. False if the queue is full. Throws `STM_ERROR_BAD_PARAMETER` for more than a frame. */
  write(data: Uint8Array): boolean {
    if (!(data instanceof Uint8Array)) throw badParameter('a frame is written from a Uint8Array or a Buffer');
    this.requireLength(data.length);
    const frame = this.acquireWrite();
    if (!frame) return false;
    frame.set(data);
    this.advanceWrite(data.length);
    return true;
  }

  /** The whole of the next frame, in place, or undefined if there is none. It is good until `advanceRead()` or a reset. */
  acquireRead(): Uint8Array | undefined {
    const queues = this.connected();
    this.holdsRead = queues.canRead;
    this.awaitsFrame ||= !this.holdsRead;
    return this.holdsRead ? queues.nextToRead : undefined;
  }

  /** Gives the frame back. Throws `STM_ERROR_INVALID_STATE` unless one is held on this connection. */
  advanceRead(): void {
    const queues = this.connected();
    if (!this.holdsRead)
      throw new StmError('STM_ERROR_INVALID_STATE', `endpoint ${this.name} holds no frame from acquireRead()`);
    this.holdsRead = false;
    if (queues.advanceRead()) this.poke();
  }

  /** The next frame to fill in place, with whatever it held last, or undefined if the queue is full. */
  acquireWrite(): Uint8Array | undefined {
    const queues = this.connected();
    this.holdsWrite = queues.canWrite;
    this.awaitsRoom ||= !this.holdsWrite;
    return this.holdsWrite ? queues.nextToWrite : undefined;
  }

  /** Posts the frame; `length` is what the peer's `read` will return. Throws `STM_ERROR_INVALID_STATE` unless one is held on this connection. */
  advanceWrite(length = this.info.frameSize): void {
    const queues = this.connected();
    this.requireLength(length);
    if (!this.holdsWrite)
      throw new StmError('STM_ERROR_INVALID_STATE', `endpoint ${this.name} holds no frame from acquireWrite()`);
    this.holdsWrite = false;
    if (queues.advanceWrite(length)) this.poke();
  }

  /** Gives the endpoint up. The peer sees a reset. */
  close(): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.rendezvous.close();
    for (const wake of this.waiters) wake();
  }

  private connected(): Queues {
    if (this.rendezvous.queues?.isClosed === false) return this.rendezvous.queues;
    this.requireOpen();
    // A call that finds the old connection gone fails even if a new one could be had, so that no reset goes unseen.
    const wasConnected = this.rendezvous.queues !== undefined;
    this.progress();
    if (!wasConnected && this.rendezvous.queues) return this.rendezvous.queues;
    throw (
      this.failure ??
      new StmError('STM_ERROR_CONNECTION', `endpoint ${this.name} is not connected (reset it, and wait for CONN_EST)`)
    );
  }

  private progress(): void {
    if (this.state !== 'reset' || this.failure) return;
    try {
      if (this.rendezvous.noticeLoss()) {
        this.wasReset = true;
        this.wasEstablished = this.holdsRead = this.holdsWrite = this.awaitsRoom = false;
      }
      if (this.rendezvous.connect()) this.wasEstablished = true;
    } catch (error) {
      this.failure = error;
      this.rendezvous.giveUp();
    }
    for (const wake of this.waiters) wake();
  }

  private poke(): void {
    if (this.rendezvous.line) sendByte(this.rendezvous.line.fd);
  }

  private requireOpen(): void {
    if (this.state === 'closed') throw new StmError('STM_ERROR_NOT_INITIALIZED', `endpoint ${this.name} is closed`);
  }

  private requireLength(length: number): void {
    if (!Number.isInteger(length) || length < 0 || length > this.info.frameSize)
      throw badParameter(`a frame of ${this.name} holds at most ${this.info.frameSize} bytes, not ${length}`);
  }
}
