// Frame path: the shared memory of one connection. Once each frame has been used, nothing here allocates.
import { Mapping } from '../os/memory.js';

/** Word offsets. Each side writes only to its own block, whose parts have a cache line each. */
export const HEADER = { frames: 0, frameSize: 1, closed: 2, sides: 16 };
export const SIDE = { written: 0, read: 16, wantsPoke: 32, words: 48 };
export const LENGTHS = HEADER.sides + 2 * SIDE.words;

export interface Geometry {
  frames: number;
  frameSize: number;
}

function framesOffset({ frames }: Geometry): number {
  return Math.ceil((LENGTHS + 2 * frames) / 16) * 64;
}

export function queueBytes(geometry: Geometry): number {
  return framesOffset(geometry) + 2 * geometry.frames * geometry.frameSize;
}

/** A queue each way. Counters run to twice the number of frames, which tells full from empty for any number. */
export class Queues {
  private readonly memory: Mapping;
  private readonly words: Int32Array;
  private readonly views: (Uint8Array | undefined)[];
  private readonly own: number;
  private readonly peer: number;
  private readonly frames: number;
  private written = 0;
  private read = 0;
  /** As last seen. Looking again only when the queue seems full spares a cache miss. */
  private peerRead = 0;

  constructor(
    fd: number,
    private readonly geometry: Geometry,
    private readonly side: number,
  ) {
    this.memory = new Mapping(fd, queueBytes(geometry));
    this.words = new Int32Array(this.memory.buffer, 0, framesOffset(geometry) / 4);
    this.frames = geometry.frames;
    this.views = Array.from({ length: 2 * geometry.frames });
    this.own = HEADER.sides + side * SIDE.words;
    this.peer = HEADER.sides + (1 - side) * SIDE.words;
    if (side === 0) this.words.set([geometry.frames, geometry.frameSize], HEADER.frames);
  }

  get hasSameGeometry(): boolean {
    return this.words[HEADER.frames] === this.frames && this.words[HEADER.frameSize] === this.geometry.frameSize;
  }

  get isClosed(): boolean {
    return Atomics.load(this.words, HEADER.closed) !== 0;
  }

  get canRead(): boolean {
    return Atomics.load(this.words, this.peer + SIDE.written) !== this.read;
  }

  get canWrite(): boolean {
    const full = (this.written + this.frames) % (2 * this.frames);
    if (this.peerRead === full) this.peerRead = Atomics.load(this.words, this.peer + SIDE.read);
    return this.peerRead !== full;
  }

  get nextToRead(): Uint8Array {
    return this.view((1 - this.side) * this.frames + (this.read % this.frames));
  }

  get nextToWrite(): Uint8Array {
    return this.view(this.side * this.frames + (this.written % this.frames));
  }

  /** Kept as what is missing from a whole frame, so that whole frames never touch it. */
  get lengthToRead(): number {
    const { frameSize } = this.geometry;
    return (
      frameSize -
      Math.min(Math.max(this.words[LENGTHS + (1 - this.side) * this.frames + (this.read % this.frames)], 0), frameSize)
    );
  }

  /** True if the peer is waiting to be told. */
  advanceRead(): boolean {
    this.read = (this.read + 1) % (2 * this.frames);
    Atomics.store(this.words, this.own + SIDE.read, this.read);
    return this.takePeersWish();
  }

  /** True if the peer is waiting to be told. */
  advanceWrite(length: number): boolean {
    const at = LENGTHS + this.side * this.frames + (this.written % this.frames);
    if (this.words[at] !== this.geometry.frameSize - length) this.words[at] = this.geometry.frameSize - length;
    this.written = (this.written + 1) % (2 * this.frames);
    Atomics.store(this.words, this.own + SIDE.written, this.written);
    return this.takePeersWish();
  }

  askForPoke(): void {
    Atomics.store(this.words, this.own + SIDE.wantsPoke, 1);
  }

  close(): void {
    Atomics.store(this.words, HEADER.closed, 1);
    this.memory.close();
  }

  private takePeersWish(): boolean {
    return (
      Atomics.load(this.words, this.peer + SIDE.wantsPoke) !== 0 &&
      Atomics.exchange(this.words, this.peer + SIDE.wantsPoke, 0) !== 0
    );
  }

  private view(index: number): Uint8Array {
    const { geometry } = this;
    this.views[index] ??= new Uint8Array(
      this.memory.buffer,
      framesOffset(geometry) + index * geometry.frameSize,
      geometry.frameSize,
    );
    return this.views[index];
  }
}
