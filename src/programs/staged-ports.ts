// The ports of a stepped node. Its values are copied through memory of its own, so that it runs on any kind of port:
// those of a simulation, and those of a replay.
import type { Port } from '../application/declarations.js';
import { memoryOf } from '../data/copy-data.js';
import { Layout } from '../data/layout.js';
import { closeFd } from '../os/libc.js';
import { createSparseFile, Mapping } from '../os/memory.js';
import type { InputEnd, OutputEnd } from '../ports/ends.js';
import { STAGED } from '../protocol/stepping.js';

/** `rooms` is how many of its values a node may have in hand at once. */
export type StagedPort<End> = Pick<Port, 'type'> & { end: End; rooms: number };

interface Place {
  /** In the table. */
  row: number;
  at: number;
  slotBytes: number;
  rooms: number;
  room: number;
  /** Of the value that is in that room. */
  sequence: number;
}

export class StagedPorts {
  /** Good until `start` has returned. */
  private readonly fd: number;
  private readonly memory: Mapping;
  private readonly table: Float64Array;
  private readonly bytes: Uint8Array;
  private readonly places: Place[];

  constructor(
    private readonly inputs: readonly StagedPort<InputEnd>[],
    private readonly outputs: readonly StagedPort<OutputEnd>[],
  ) {
    const rows = inputs.length + outputs.length;
    let end = 8 * STAGED.doubles * (rows + 1);
    this.places = [...inputs, ...outputs].map(({ type, rooms }, i) => {
      const [at, { slotBytes }] = [end, Layout.of(type)];
      end += rooms * slotBytes;
      return { row: STAGED.doubles * i, at, slotBytes, rooms, room: 0, sequence: 0 };
    });
    this.fd = createSparseFile(end);
    this.memory = new Mapping(this.fd, end, { prefault: false });
    this.table = new Float64Array(this.memory.buffer, 0, STAGED.doubles * rows);
    this.bytes = new Uint8Array(this.memory.buffer);
    for (const { row, at } of this.places) this.table[row + STAGED.dataAt] = at;
  }

  /** Gives the descriptor of the memory to `handOver`, once. */
  start<T>(handOver: (fd: number) => T): T {
    try {
      return handOver(this.fd);
    } finally {
      closeFd(this.fd);
    }
  }

  /** After the ends have taken their values. */
  begin(): void {
    const { inputs, places } = this;
    for (let i = 0; i < inputs.length; i++) this.stage(i, inputs[i].end.isFresh ? 0 : places[i].room);
    for (let i = inputs.length; i < places.length; i++) this.table[places[i].row + STAGED.skips] = 0;
  }

  next(index: number): boolean {
    if (!this.inputs[index]?.end.next()) return false;
    this.stage(index, (this.places[index].room + 1) % this.places[index].rooms);
    return true;
  }

  /** Before the ends send. */
  finish(): void {
    for (let i = 0; i < this.outputs.length; i++) {
      const [{ end }, { row, at }] = [this.outputs[i], this.places[this.inputs.length + i]];
      const target = memoryOf(end.data);
      if (this.table[row + STAGED.skips] !== 0) end.skip();
      else target.set(this.bytes.subarray(at, at + target.length));
    }
  }

  close(): void {
    this.memory.close();
  }

  private stage(index: number, room: number): void {
    const [{ end }, place, { table }] = [this.inputs[index], this.places[index], this];
    const { row, at, slotBytes } = place;
    table[row + STAGED.hasData] = end.hasData ? 1 : 0;
    table[row + STAGED.isFresh] = end.isFresh ? 1 : 0;
    if (!end.hasData) return;
    table[row + STAGED.ageNs] = end.ageNs();
    table[row + STAGED.dataAt] = at + room * slotBytes;
    if (end.isFresh || end.sequence !== place.sequence || room !== place.room)
      this.bytes.set(memoryOf(end.data), at + room * slotBytes);
    place.room = room;
    place.sequence = end.sequence;
  }
}
