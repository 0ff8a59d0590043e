// Frame path: nothing here allocates once it is constructed.
import type { Instant } from '../os/clock.js';
import { Futex } from '../os/futex.js';
import { poke, socketAddress } from '../os/sockets.js';
import { BELL, BOARD, LINE_WORDS } from './layout.js';

const { awake: AWAKE, rung: RUNG, asleep: ASLEEP, parked: PARKED } = BELL;

/** Every real-time thread has one doorbell, the only thing that it ever sleeps on. Ringing costs a system call only if it does. */
export class Doorbell {
  readonly socketName: string;
  private readonly at: number;
  private readonly futex: Futex;
  private readonly address: Buffer;

  constructor(
    private readonly board: Int32Array,
    readonly index: number,
    runId: string,
  ) {
    this.at = BOARD.doorbells + index * LINE_WORDS;
    this.futex = new Futex(board, this.at);
    this.socketName = `stm-runtime/bell/${runId}/${index}`;
    this.address = socketAddress(this.socketName);
  }

  /** True if that has woken its owner. */
  ring(): boolean {
    const state = Atomics.exchange(this.board, this.at, RUNG);
    if (state === AWAKE || state === RUNG) return false;
    if (state === PARKED) poke(this.address);
    else this.futex.wakeOne();
    return true;
  }

  get isUnanswered(): boolean {
    return Atomics.load(this.board, this.at) === RUNG;
  }

  /** For the owner, before it looks for work: whether there may be news since the last call. */
  answer(): boolean {
    if (Atomics.load(this.board, this.at) === AWAKE) return false;
    Atomics.store(this.board, this.at, AWAKE);
    return true;
  }

  /** Sleeps until the bell or the deadline, unless it has rung since `answer`. */
  sleep(deadline: Instant): void {
    if (Atomics.compareExchange(this.board, this.at, AWAKE, ASLEEP) === AWAKE) this.futex.wait(ASLEEP, deadline);
  }

  /** Asks to be woken through the event loop. False if the bell has rung since `answer`. */
  park(): boolean {
    return Atomics.compareExchange(this.board, this.at, AWAKE, PARKED) === AWAKE;
  }
}

export interface BoardShape {
  runId: string;
  words: number;
  doorbells: number;
}

/** One thread's view of the board. */
export class Board {
  readonly words: Int32Array;
  readonly doorbells: Doorbell[];

  constructor(buffer: ArrayBufferLike, { runId, doorbells }: BoardShape) {
    this.words = new Int32Array(buffer);
    this.doorbells = Array.from({ length: doorbells }, (_, index) => new Doorbell(this.words, index, runId));
  }

  ringAll(): void {
    for (let i = 0; i < this.doorbells.length; i++) this.doorbells[i].ring();
  }
}
