// Frame path: sending and receiving allocate nothing, but for one BigInt at each wrap-around.
import { badParameter, StmError } from '../base/errors.js';
import { createMappedFile, openMappedFile, type SharedFile } from '../os/shared-file.js';
import { CONTROL_BYTES, FLOW_CONTROL_OFF, MESSAGE_BYTES, MESSAGE_WORDS, RING, RING_BYTES } from './layout.js';
import type { Message } from './message.js';

/** The memory of one NVS FIFO. A `Sender`, a `Reader` and any number of `Observer`s attach to it. */
export class Ring {
  /** The number of slots: 1022 in 64 KiB. With flow control one of them stays free. */
  readonly entries: number;
  /** @internal */
  readonly words: Int32Array;
  /** @internal */
  readonly doubleWords: BigUint64Array;
  private file?: SharedFile;
  private readOnly = false;

  /** @throws `STM_ERROR_BAD_PARAMETER` unless the memory is aligned, and holds the control block and two messages. */
  constructor(buffer: ArrayBufferLike, byteOffset = 0, byteLength = buffer.byteLength - byteOffset) {
    requireRingSize(byteLength);
    if (byteOffset % MESSAGE_BYTES !== 0 || byteOffset < 0 || byteOffset + byteLength > buffer.byteLength) {
      throw badParameter('a ring must lie inside its buffer, at a multiple of 64 bytes');
    }
    this.entries = ((byteLength - CONTROL_BYTES) / MESSAGE_BYTES) | 0;
    this.words = new Int32Array(buffer, byteOffset, byteLength / 4);
    this.doubleWords = new BigUint64Array(buffer, byteOffset, CONTROL_BYTES / 8);
  }

  /**
   * Creates a ring in a file that only its owner can open. A response ring starts with flow control off.
   * @throws `STM_ERROR_BAD_PARAMETER` for a bad size, or a path that exists (unless `replace`) or cannot be written;
   * `STM_ERROR_NOT_FOUND` if its folder is missing; `STM_ERROR_INSUFFICIENT_MEMORY` if there is no room.
   */
  static create(path: string, kind: 'request' | 'response', { bytes = RING_BYTES, replace = false } = {}): Ring {
    requireRingSize(bytes);
    if (kind !== 'request' && kind !== 'response')
      throw badParameter(`a ring is for 'request' or 'response', not ${kind}`);
    const head = new Uint8Array(4).fill(kind === 'response' ? 0xff : 0);
    return Ring.inFile(createMappedFile(path, bytes, { head, replace }), false);
  }

  /**
   * Maps the ring in a file. Only an `Observer` can attach to one that is opened read-only.
   * @throws `STM_ERROR_NOT_FOUND` if there is no such file; `STM_ERROR_BAD_PARAMETER` if it is no ring.
   */
  static open(path: string, { readOnly = false } = {}): Ring {
    return Ring.inFile(openMappedFile(path, { readOnly }), readOnly);
  }

  private static inFile(file: SharedFile, readOnly: boolean): Ring {
    const ring = new Ring(file.buffer);
    ring.file = file;
    ring.readOnly = readOnly;
    return ring;
  }

  /** How many messages the sender has dropped for want of room. */
  get dropped(): bigint {
    return Atomics.load(this.doubleWords, RING.droppedLow / 2);
  }

  /** For the ring's owner, when the reader has died: lets the sender go on. */
  turnFlowControlOff(): void {
    Atomics.store(this.writableWords(), RING.get, FLOW_CONTROL_OFF);
  }

  /** Lets go of the file, if the ring is in one. The file stays. */
  close(): void {
    this.file?.close();
  }

  /** @internal */
  writableWords(): Int32Array {
    if (this.readOnly)
      throw new StmError('STM_ERROR_INVALID_STATE', 'the ring was opened read-only, so only an Observer can attach');
    return this.words;
  }

  /** @internal */
  loadPut(): number {
    const put = Atomics.load(this.words, RING.put);
    if (put >= 0 && put < this.entries) return put;
    throw new StmError(
      'STM_ERROR_INVALID_STATE',
      `the put index of the NVS ring is ${put >>> 0}, but it has ${this.entries} entries`,
    );
  }
}

function requireRingSize(bytes: number): void {
  if (bytes % MESSAGE_BYTES !== 0 || !(bytes >= CONTROL_BYTES + 2 * MESSAGE_BYTES)) {
    throw badParameter(`a ring is a multiple of 64 bytes, and at least 256, not ${bytes}`);
  }
}

const halves = new Int32Array(2);
const whole = new BigUint64Array(halves.buffer);

/** The one writer of a ring. Throws `STM_ERROR_INVALID_STATE` on attaching to one that is damaged or read-only. */
export class Sender {
  private readonly words: Int32Array;
  private put: number;
  private revolutions: number;

  constructor(private readonly ring: Ring) {
    this.words = ring.writableWords();
    this.put = ring.loadPut();
    this.revolutions = Atomics.load(this.words, RING.revolutions);
  }

  /** Whether `send` would succeed now. Asking counts no drop. */
  get hasRoom(): boolean {
    return (this.put + 1) % this.ring.entries !== Atomics.load(this.words, RING.get);
  }

  /** Sends a message. If there is no room it counts a drop and returns false. */
  send(message: Message): boolean {
    const { words, ring } = this;
    if (!this.hasRoom) {
      Atomics.add(ring.doubleWords, RING.droppedLow / 2, 1n);
      return false;
    }
    const slot = RING.messages + this.put * MESSAGE_WORDS;
    for (let i = 0; i < MESSAGE_WORDS; i++) words[slot + i] = message.words[i];
    if (++this.put < ring.entries) {
      Atomics.store(words, RING.put, this.put); // The revolutions stay, so half a store publishes both.
      return true;
    }
    this.put = 0;
    this.revolutions = (this.revolutions + 1) | 0;
    halves[1] = this.revolutions;
    Atomics.store(ring.doubleWords, RING.put / 2, whole[0]);
    return true;
  }
}

/** The one read-write reader of a ring. It starts at the sender's position, and the sender never overtakes it. */
export class Reader {
  private readonly words: Int32Array;
  private get: number;

  constructor(private readonly ring: Ring) {
    this.words = ring.writableWords();
    this.get = ring.loadPut();
    Atomics.store(this.words, RING.get, this.get);
  }

  /** Copies the next message into `message`. False if there is none. Throws `STM_ERROR_INVALID_STATE` if the ring is damaged or the reader closed. */
  receive(message: Message): boolean {
    const { words, ring } = this;
    if (this.get === FLOW_CONTROL_OFF) throw new StmError('STM_ERROR_INVALID_STATE', 'the reader is closed');
    if (ring.loadPut() === this.get) return false;
    const slot = RING.messages + this.get * MESSAGE_WORDS;
    for (let i = 0; i < MESSAGE_WORDS; i++) message.words[i] = words[slot + i];
    this.get = (this.get + 1) % ring.entries;
    Atomics.store(words, RING.get, this.get);
    return true;
  }

  /** Leaves the ring, which turns flow control off. */
  close(): void {
    if (this.get !== FLOW_CONTROL_OFF) this.ring.turnFlowControlOff();
    this.get = FLOW_CONTROL_OFF;
  }
}
