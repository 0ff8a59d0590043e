// Frame path: nothing here allocates.
import { closeSync } from 'node:fs';
import { addressOf, bind } from '../libc.js';

const pread = bind<[number, bigint, number, number]>('int pread(int, void *, size_t, long)');
const pwrite = bind<[number, bigint, number, number]>('int pwrite(int, void *, size_t, long)');

/** A small file of the kernel's, such as a cgroup's, kept open to be used again and again. */
export class ControlFile {
  readonly bytes = new Uint8Array(new ArrayBuffer(512));
  private readonly address = addressOf(this.bytes);

  constructor(private readonly fd: number) {}

  writeByte(byte: number): void {
    this.bytes[0] = byte;
    pwrite(this.fd, this.address, 1, 0);
  }

  /** Reads the file afresh into `bytes`, and returns how many came. -1 if that fails. */
  read(offset = 0): number {
    return pread(this.fd, this.address, this.bytes.length, offset);
  }

  /** Reads the file afresh. -1 if that fails. */
  readByte(at: number): number {
    return this.read() > at ? this.bytes[at] : -1;
  }

  close(): void {
    closeSync(this.fd);
  }
}
