// Unix sockets in the abstract namespace: they have no file, so a killed process leaves nothing behind.
// Node's own sockets can neither pass descriptors nor tell who the peer is.
import {
  addressOf,
  bind,
  checked,
  closeFd,
  ERRNO,
  errno,
  outOfDescriptors,
  type Pointer,
  type Watch,
  watchReadable,
} from './libc.js';

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_DGRAM = 2;
const SOCK_NONBLOCK_CLOEXEC = 0o4000 | 0o2000000;
const SOL_SOCKET = 1;
const SCM_RIGHTS = 1;
const SO_PEERCRED = 17;
const SO_PEERGROUPS = 59;
const MSG_NOSIGNAL = 0x4000;
const MSG_CMSG_CLOEXEC = 0x40000000;
const MSG_CTRUNC = 8;
const POLLIN = 1;
const POLLOUT = 4;
const ACCEPT_PAUSE_MS = 1000;
const POLLRDHUP = 0x2000;
const MOST_DESCRIPTORS = 253;

const socket = bind<[number, number, number]>('int socket(int, int, int)');
const bindName = bind<[number, Pointer, number]>('int bind(int, void *, int)');
const listen = bind<[number, number]>('int listen(int, int)');
const accept4 = bind<[number, Pointer, Pointer, number]>('int accept4(int, void *, void *, int)');
const connect = bind<[number, Pointer, number]>('int connect(int, void *, int)');
const getsockopt = bind<[number, number, number, Pointer, Pointer]>('int getsockopt(int, int, int, void *, void *)');
const sendmsg = bind<[number, Pointer, number]>('int sendmsg(int, void *, int)');
const recvmsg = bind<[number, Pointer, number]>('int recvmsg(int, void *, int)');
const sendto = bind<[number, Pointer, number, number, Pointer, number]>(
  'int sendto(int, void *, size_t, int, void *, int)',
);
const recv = bind<[number, Pointer, number, number]>('int recv(int, void *, size_t, int)');
const poll = bind<[Pointer, number, number]>('int poll(void *, unsigned long, int)');

/** A `struct sockaddr_un` for an abstract name. */
export function socketAddress(name: string): Buffer {
  return Buffer.concat([Buffer.of(AF_UNIX, 0, 0), Buffer.from(name)]);
}

function open(type: number): number {
  return checked(socket(AF_UNIX, type | SOCK_NONBLOCK_CLOEXEC, 0), 'cannot open a socket');
}

/** Opens a socket and binds or connects it. Undefined where that fails for one of the `expected` reasons. */
function openNamed(type: number, attach: typeof connect, name: string, expected: number[]): number | undefined {
  const fd = open(type);
  const address = socketAddress(name);
  if (attach(fd, address, address.length) === 0) return fd;
  try {
    if (!expected.includes(errno())) checked(-1, `cannot use socket @${name}`, 'STM_ERROR_CONNECTION');
    return undefined;
  } finally {
    closeFd(fd);
  }
}

/** A listening socket, or undefined if the name is taken. */
export function listenOn(name: string): number | undefined {
  const fd = openNamed(SOCK_STREAM, bindName, name, [ERRNO.EADDRINUSE]);
  if (fd !== undefined) checked(listen(fd, 512), `cannot listen on socket @${name}`);
  return fd;
}

/** Undefined if nobody is calling. Throws if somebody is, and no descriptor is left for them. */
export function acceptFrom(listener: number): number | undefined {
  const fd = accept4(listener, null, null, SOCK_NONBLOCK_CLOEXEC);
  if (fd >= 0) return fd;
  if ([ERRNO.EMFILE, ERRNO.ENFILE].includes(errno()) && poll(Int32Array.of(listener, POLLIN), 1, 0) > 0)
    throw outOfDescriptors('cannot accept a connection');
  return undefined;
}

/** Accepts connections under a name. Undefined if the name is taken. */
export function listenAt(
  name: string,
  onConnection: (fd: number) => void,
  onError: (error: unknown) => void = () => {},
): Pick<Watch, 'close'> | undefined {
  const fd = listenOn(name);
  if (fd === undefined) return undefined;
  let pause: NodeJS.Timeout | undefined;
  const accept = (): void => {
    try {
      const peer = acceptFrom(fd);
      if (peer !== undefined) onConnection(peer);
    } catch (error) {
      // The caller is still there, so watching on would spin.
      watch.close();
      pause = setTimeout(() => {
        watch = watchReadable(fd, accept);
      }, ACCEPT_PAUSE_MS);
      onError(error);
    }
  };
  let watch = watchReadable(fd, accept);
  return {
    close() {
      clearTimeout(pause);
      watch.close();
      closeFd(fd);
    },
  };
}

/** Watches a descriptor, and closes it with the watch. */
export function owning(fd: number, onReadable: () => void): Watch {
  const watch = watchReadable(fd, onReadable);
  let open = true;
  return {
    ...watch,
    close() {
      watch.close();
      if (open) closeFd(fd);
      open = false;
    },
  };
}

/** Undefined if nobody is listening. */
export function connectTo(name: string): number | undefined {
  return openNamed(SOCK_STREAM, connect, name, [ERRNO.ECONNREFUSED, ERRNO.EAGAIN]);
}

/** For a path, or an abstract name behind `@`. Undefined if nobody is listening, or for any other reason. */
export function connectDatagrams(name: string): number | undefined {
  const address = name.startsWith('@')
    ? socketAddress(name.slice(1))
    : Buffer.concat([Buffer.of(AF_UNIX, 0), Buffer.from(name)]);
  const fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK_CLOEXEC, 0);
  if (fd >= 0 && connect(fd, address, address.length) === 0) return fd;
  closeFd(fd);
  return undefined;
}

/** Never blocks. */
export function sendDatagram(fd: number, bytes: Uint8Array): void {
  sendto(fd, bytes, bytes.length, MSG_NOSIGNAL, null, 0);
}

export interface Peer {
  /** 0 where the peer is outside our PID namespace. */
  pid: number;
  uid: number;
  groups: number[];
}

/** Who is at the other end, by the kernel's word. */
export function peerOf(fd: number): Peer {
  const credentials = new Uint32Array(3);
  checked(getsockopt(fd, SOL_SOCKET, SO_PEERCRED, credentials, Int32Array.of(12)), 'cannot identify the peer');
  const groups = new Uint32Array(4096);
  const length = Int32Array.of(groups.byteLength);
  const count = getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, groups, length) === 0 ? length[0] / 4 : 0;
  return { pid: credentials[0], uid: credentials[1], groups: [credentials[2], ...groups.subarray(0, count)] };
}

/** True also where a write would fail at once. */
export function canWrite(fd: number): boolean {
  return poll(Int32Array.of(fd, POLLOUT), 1, 0) > 0;
}

export function hasHungUp(fd: number): boolean {
  return poll(Int32Array.of(fd, POLLRDHUP), 1, 0) > 0;
}

// One block holds a `struct msghdr`, its `struct iovec`, the one byte of data and the `struct cmsghdr`.
const MSG = { iov: 16, iovLength: 24, control: 32, controlLength: 40, flags: 48 };
const IOV = { base: 56, length: 64 };
const DATA = 72;
const CMSG = { length: 80, level: 88, type: 92, descriptors: 96 };

function messageBlock(descriptors: number): Buffer {
  const controlBytes = descriptors === 0 ? 0 : 16 + 4 * descriptors;
  const block = Buffer.alloc(CMSG.descriptors + 4 * descriptors + 8);
  const address = addressOf(block);
  block.writeBigUInt64LE(address + BigInt(IOV.base), MSG.iov);
  block.writeUInt32LE(1, MSG.iovLength);
  block.writeBigUInt64LE(address + BigInt(CMSG.length), MSG.control);
  block.writeUInt32LE(controlBytes, MSG.controlLength);
  block.writeBigUInt64LE(address + BigInt(DATA), IOV.base);
  block.writeUInt32LE(1, IOV.length);
  return block;
}

/** Sends one byte, a line feed, that carries descriptors. False if the peer has gone. */
export function sendDescriptors(fd: number, descriptors: readonly number[]): boolean {
  const block = messageBlock(descriptors.length);
  block[DATA] = 10;
  block.writeUInt32LE(16 + 4 * descriptors.length, CMSG.length);
  block.writeInt32LE(SOL_SOCKET, CMSG.level);
  block.writeInt32LE(SCM_RIGHTS, CMSG.type);
  for (const [i, descriptor] of descriptors.entries()) block.writeInt32LE(descriptor, CMSG.descriptors + 4 * i);
  return sendmsg(fd, block, MSG_NOSIGNAL) === 1;
}

/** Takes the byte that `sendDescriptors` sends, if it has come. */
export function tryReceiveDescriptors(fd: number): number[] | 'later' | 'gone' {
  const block = messageBlock(MOST_DESCRIPTORS);
  const result = recvmsg(fd, block, MSG_CMSG_CLOEXEC);
  if (result !== 1) return result < 0 && errno() === ERRNO.EAGAIN ? 'later' : 'gone';
  const count = block.readUInt32LE(MSG.controlLength) === 0 ? 0 : (block.readUInt32LE(CMSG.length) - 16) / 4;
  const descriptors = Array.from({ length: Math.max(count, 0) }, (_, i) => block.readInt32LE(CMSG.descriptors + 4 * i));
  if ((block.readInt32LE(MSG.flags) & MSG_CTRUNC) === 0) return descriptors;
  for (const descriptor of descriptors) closeFd(descriptor);
  throw outOfDescriptors('cannot receive shared memory');
}

/** Waits for that byte. Undefined if the peer goes first. */
export function receiveDescriptors(fd: number): Promise<number[] | undefined> {
  return new Promise((resolve, reject) => {
    const watch = watchReadable(fd, () => {
      try {
        const result = tryReceiveDescriptors(fd);
        if (result === 'later') return;
        resolve(result === 'gone' ? undefined : result);
      } catch (error) {
        reject(error);
      }
      watch.close();
    });
  });
}

const discarded = new Uint8Array(new ArrayBuffer(256));

/** Throws away what has come in. False if the peer has gone. */
export function drain(fd: number): boolean {
  const result = recv(fd, discarded, discarded.length, 0);
  return result > 0 ? !hasHungUp(fd) : result < 0 && errno() === ERRNO.EAGAIN;
}

export function sendByte(fd: number): void {
  sendto(fd, oneByte, 1, MSG_NOSIGNAL, null, 0);
}

const oneByte = new Uint8Array(new ArrayBuffer(1));
let pokingSocket = -1;

/** Wakes the event loop that listens for pokes at `address`, if there is one. Never blocks. */
export function poke(address: Buffer): void {
  if (pokingSocket < 0) pokingSocket = open(SOCK_DGRAM);
  sendto(pokingSocket, oneByte, 1, MSG_NOSIGNAL, address, address.length);
}

/** Undefined if the name is taken. */
export function listenForPokes(name: string, onPoke: () => void): Watch | undefined {
  const fd = openNamed(SOCK_DGRAM, bindName, name, [ERRNO.EADDRINUSE]);
  if (fd === undefined) return undefined;
  return owning(fd, () => {
    recv(fd, oneByte, 1, 0);
    onPoke();
  });
}
