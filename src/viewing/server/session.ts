// One viewer's socket. Whatever it does, the server keeps only so much for it.
import type { Writable } from 'node:stream';
import type { WebSocket } from 'ws';
import { messageOf, StmError } from '../../base/errors.js';
import type { Viewer } from '../viewer.js';
import type { Listener, Station, Subscription } from './station.js';

/** Beyond `values`, small values are dropped. A viewer that asks on and never reads is closed at `all`. */
const MOST_UNSENT_BYTES = { values: 1024 * 1024, all: 4 * 1024 * 1024 };

export abstract class Session implements Listener {
  readonly closed: Promise<unknown>;
  /** By a key of the protocol's. */
  protected readonly subscriptions = new Map<unknown, Subscription>();
  /** Large values that are on their way, of which each subscription has at most one. */
  private largeBytes = 0;
  private turn: Promise<unknown> = Promise.resolve();
  private waiting = 0;

  constructor(
    private readonly socket: WebSocket,
    private readonly stream: Writable,
    protected readonly station: Station,
  ) {
    this.closed = new Promise((resolve) => socket.once('close', resolve)).then(() => this.unsubscribeAll());
    socket.on('error', () => {}); // 'close' follows.
    socket.on('ping', () => this.closeIfDeaf());
    socket.on('message', (data, isBinary) => {
      this.waiting++;
      socket.pause();
      this.turn = this.turn
        .then(() => this.take(isBinary ? '' : String(data)))
        .then(() => --this.waiting === 0 && socket.resume());
    });
  }

  abstract onRun(viewer: Viewer | undefined): void;
  abstract onTick(): void;
  /** A `StmError` that it throws is passed to `refuse`. */
  protected abstract receive(message: unknown): Promise<void>;
  protected abstract refuse(why: string): void;

  protected get hasRoom(): boolean {
    return this.socket.bufferedAmount - this.largeBytes < MOST_UNSENT_BYTES.values;
  }

  /** All that is sent in one go takes one system call, since the kernel's work for it can hold up a frame. */
  protected send(message: object): void {
    if (!this.stream.writableCorked) {
      this.stream.cork();
      process.nextTick(() => this.stream.uncork());
    }
    this.socket.send(message instanceof Uint8Array ? message : JSON.stringify(message));
    this.closeIfDeaf();
  }

  /** `bytes` may be written again once `onSent` has been called. */
  protected sendLarge(bytes: Uint8Array, onSent: () => void): void {
    this.largeBytes += bytes.length;
    this.socket.send(bytes, () => {
      this.largeBytes -= bytes.length;
      onSent();
    });
  }

  protected subscribe(key: unknown, subscription: Subscription): void {
    if (this.socket.readyState !== this.socket.OPEN) return;
    this.subscriptions.set(key, subscription);
    this.station.subscribe(subscription);
  }

  protected unsubscribe(key: unknown): void {
    const subscription = this.subscriptions.get(key);
    if (subscription) this.station.unsubscribe(subscription);
    this.subscriptions.delete(key);
  }

  protected unsubscribeAll(): void {
    for (const key of this.subscriptions.keys()) this.unsubscribe(key);
  }

  private async take(text: string): Promise<void> {
    if (this.socket.readyState !== this.socket.OPEN) return;
    try {
      await this.receive(JSON.parse(text));
    } catch (error) {
      this.refuse(error instanceof StmError ? messageOf(error) : 'this server does not understand that message');
    }
  }

  private closeIfDeaf(): void {
    if (this.socket.bufferedAmount - this.largeBytes > MOST_UNSENT_BYTES.all) this.socket.terminate();
  }
}
