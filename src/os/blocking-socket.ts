import { bind, checked, closeFd, ERRNO, errno, type Pointer } from './libc.js';

const F_SETFL = 4;
const SOL_SOCKET = 1;
const SO_RCVTIMEO = 20;
const MSG_DONTWAIT = 0x40;
const MSG_NOSIGNAL = 0x4000;

const fcntl = bind<[number, number, number]>('int fcntl(int, int, long)');
const setsockopt = bind<[number, number, number, Pointer, number]>('int setsockopt(int, int, int, void *, int)');
const send = bind<[number, Pointer, number, number]>('int send(int, void *, size_t, int)');
const recv = bind<[number, Pointer, number, number]>('int recv(int, void *, size_t, int)');

/** For taking turns with a peer without the event loop, at one system call each way. */
export class BlockingSocket {
  isOpen = true;

  /** @param waitUs How long one wait lasts; under a second. */
  constructor(
    readonly fd: number,
    waitUs: number,
  ) {
    checked(fcntl(fd, F_SETFL, 0), 'cannot set up a socket');
    checked(
      setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, BigInt64Array.of(0n, BigInt(waitUs)), 16),
      'cannot set up a socket',
    );
  }

  /** A peer that has gone shows in `receive`. */
  send(bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length && this.isOpen; ) {
      const sent = send(this.fd, done === 0 ? bytes : bytes.subarray(done), bytes.length - done, MSG_NOSIGNAL);
      if (sent >= 0) done += sent;
      else if (errno() !== ERRNO.EINTR) return;
    }
  }

  /** Takes what has come by now, and returns how much that is. */
  poll(target: Uint8Array): number {
    return this.isOpen ? Math.max(recv(this.fd, target, target.length, MSG_DONTWAIT), 0) : 0;
  }

  /** Fills the rest of `target`, and calls `onWait` after each wait in vain. False if the peer has gone. */
  receive(target: Uint8Array, onWait: () => void, from = 0): boolean {
    for (let done = from; done < target.length; ) {
      const received = this.isOpen
        ? recv(this.fd, done === 0 ? target : target.subarray(done), target.length - done, 0)
        : 0;
      if (received > 0) done += received;
      else if (received < 0 && [ERRNO.EAGAIN, ERRNO.EINTR].includes(errno())) onWait();
      else return false;
    }
    return true;
  }

  close(): void {
    if (this.isOpen) closeFd(this.fd);
    this.isOpen = false;
  }
}
