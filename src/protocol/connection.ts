import { Socket } from 'node:net';
import { hasHungUp, sendDescriptors } from '../os/sockets.js';

/** Lines of JSON over a connected socket. A closed socket is a dead peer, whatever namespace it was in. */
export class Connection {
  onMessage: (message: unknown) => void = () => {};
  /** Called once, unless this side closes first. `malformed` says what was wrong, if that is why. */
  onClose: (malformed?: string) => void = () => {};
  mostLineBytes = Number.POSITIVE_INFINITY;
  /** How a message is written. */
  encode: (message: object) => string | Uint8Array = (message) => `${JSON.stringify(message)}\n`;
  private readonly socket: Socket;
  private partial = '';
  private closed = false;

  /** @param greeted False at the master, whose first byte is the one that carries descriptors. */
  constructor(
    readonly fd: number,
    private greeted: boolean,
  ) {
    this.socket = new Socket({ fd, readable: true, writable: true });
    this.socket.setEncoding('utf8');
    this.socket.on('data', (text: string) => this.receive(text));
    this.socket.on('error', () => {}); // 'close' follows.
    this.socket.on('close', () => this.lose());
  }

  send(message: object, descriptors: readonly number[] = []): void {
    if (this.closed || this.socket.destroyed) return;
    if (!this.greeted) sendDescriptors(this.fd, descriptors);
    this.greeted = true;
    this.socket.write(this.encode(message));
  }

  /** The peer has gone, though the event loop may not have said so yet. */
  get hasHungUp(): boolean {
    return this.closed || this.socket.destroyed || hasHungUp(this.fd);
  }

  get unsentBytes(): number {
    return this.socket.writableLength;
  }

  /** Closes once all is sent, or after a second if the peer does not read. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.socket.end(() => this.socket.destroy());
    setTimeout(() => this.socket.destroy(), 1000).unref();
  }

  private receive(text: string): void {
    const lines = text.split('\n');
    lines[0] = this.partial + lines[0];
    this.partial = lines.pop() ?? '';
    for (const line of lines) {
      if (this.closed) return;
      let message: unknown;
      try {
        message = JSON.parse(line);
      } catch {
        this.lose('a line that is not JSON');
        return;
      }
      this.onMessage(message);
    }
    if (this.partial.length > this.mostLineBytes) this.lose('a line without an end');
  }

  private lose(malformed?: string): void {
    if (this.closed) return;
    this.partial = '';
    this.onClose(malformed);
    this.close();
  }
}
