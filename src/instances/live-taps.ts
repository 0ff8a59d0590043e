// Frame path: what lets an instance be watched and tuned. Only a frame in which a parameter changes allocates.
import { memoryOf } from '../data/copy-data.js';
import { Instant } from '../os/clock.js';
import type { FrameInfo, OutputEnd } from '../ports/ends.js';
import { decodeCell, encodeCell, ParameterTable } from '../ports/parameter-table.js';
import { ViewRing } from '../ports/view-ring.js';
import type { LiveNode, LiveOutput, LiveValue } from '../schedule/application/live-plan.js';
import type { FrameLogger } from './frame-logger.js';
import type { Tap } from './instance.js';

/** A list changes in place, so it may be taken out of `parameters` in `create`. */
export function assignParameter(parameters: Record<string, unknown>, name: string, value: LiveValue): void {
  const old = parameters[name];
  if (Array.isArray(value) && Array.isArray(old)) old.splice(0, old.length, ...value);
  else parameters[name] = value;
}

/** Brings the live parameters of one instance up to date as its frame begins. */
export class Tuner implements Tap {
  private readonly table: ParameterTable;
  private readonly cells: Buffer[];
  private readonly frames: number;
  private version = 0;

  /** Gives `parameters` the values of `node`, which are the present ones. */
  constructor(
    memory: ArrayBuffer,
    table: NonNullable<LiveNode['table']>,
    private readonly node: LiveNode,
    private readonly parameters: Record<string, unknown>,
    private readonly logger: FrameLogger | undefined,
  ) {
    this.table = new ParameterTable(memory, table);
    this.frames = node.frames;
    this.cells = node.parameters.map(({ kind, value }) => encodeCell(kind, value));
    for (const index of this.cells.keys()) this.adopt(index);
  }

  afterTaking(info: FrameInfo): void {
    const bank = this.table.choose(Math.floor(info.epochIterations / this.frames), info.plannedStart());
    if (this.table.versionOf(bank) !== this.version) this.load(bank);
  }

  beforeSending(): void {}

  private load(bank: number): void {
    this.version = this.table.versionOf(bank);
    for (const [index, parameter] of this.node.parameters.entries()) {
      const cell = this.table.cellOf(bank, parameter);
      if (cell.equals(this.cells[index])) continue;
      cell.copy(this.cells[index]);
      this.adopt(index);
    }
  }

  private adopt(index: number): void {
    const { name, kind } = this.node.parameters[index];
    assignParameter(this.parameters, name, decodeCell(kind, this.cells[index]));
    this.logger?.noteParameter(index, this.cells[index]);
  }
}

/** Shows the small values that one instance sends to those who watch them. */
export class ViewWriter implements Tap {
  private readonly rings: (ViewRing | undefined)[];
  private readonly start = new Instant();

  /** @param outputs In the order of the instance's. */
  constructor(memory: ArrayBuffer, outputs: readonly (LiveOutput | undefined)[]) {
    this.rings = outputs.map((output) => output?.ring && new ViewRing(memory, output.ring));
    for (const ring of this.rings) ring?.touchPages();
  }

  afterTaking(info: FrameInfo): void {
    this.start.set(info.plannedStart());
  }

  beforeSending(outputs: readonly OutputEnd[]): void {
    for (let i = 0; i < outputs.length; i++) {
      const ring = this.rings[i];
      if (ring === undefined || outputs[i].nextSequence === 0) continue;
      if (ring.isWatched) ring.write(memoryOf(outputs[i].data), this.start);
      else ring.pass();
    }
  }
}
