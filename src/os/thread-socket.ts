import { closeSync, openSync } from 'node:fs';
import { bind, checked, closeFd, outOfDescriptors, type Watch, watchReadable } from './libc.js';

const O_CLOEXEC = 0o2000000;
const dup3 = bind<[number, number, number]>('int dup3(int, int, int)');

/** A socket that closes when its thread ends, however that ends. It does not keep the event loop alive unless held. */
export class ThreadSocket {
  readonly fd: number;
  private watcher?: Watch;

  /** Takes over `socket`. Node closes only those descriptors of a worker that it opened itself, so it is moved onto one. */
  constructor(socket: number) {
    try {
      this.fd = openSync('/dev/null', 'r');
      checked(dup3(socket, this.fd, O_CLOEXEC), 'cannot keep a socket');
    } catch (error) {
      throw /^E[MN]FILE$/.test((error as NodeJS.ErrnoException).code ?? '')
        ? outOfDescriptors('cannot keep a socket')
        : error;
    } finally {
      closeFd(socket);
    }
  }

  watch(onReadable: () => void): void {
    if (this.watcher) return;
    this.watcher = watchReadable(this.fd, onReadable);
    this.watcher.unref();
  }

  unwatch(): void {
    this.watcher?.close();
    this.watcher = undefined;
  }

  hold(on: boolean): void {
    if (on) this.watcher?.ref();
    else this.watcher?.unref();
  }

  close(): void {
    this.unwatch();
    closeSync(this.fd);
  }
}
