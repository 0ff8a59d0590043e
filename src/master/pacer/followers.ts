// Frame path: the other SoCs of a hyperepoch that this master leads, taken together. Nothing here allocates.
import { Instant } from '../../os/clock.js';
import type { Totals } from '../../trace/format.js';
import { FIELD, NOTE, type Note, type Notes } from './notes.js';

/** A frame cannot be taken back once it is ordered, so a slow hyperepoch does not order it sooner than this. */
export const ORDER_LEAD_NS = 250_000_000;

export interface Order {
  frame: number;
  token: number;
  release: Instant;
  startNumber: number;
  predecessor: number;
  firstRelease: Instant;
}

export class Followers {
  areAvailable = false;
  isOrdered = false;
  areDone = false;
  /** Once they are done. */
  readonly end = new Instant();
  readonly workEnd = new Instant();
  readonly firstRun = new Instant();
  private ticket = 0;

  constructor(
    private readonly notes: Notes,
    private readonly hyperepoch: number,
  ) {}

  order({ frame, token, release, startNumber, predecessor, firstRelease }: Order, totals: Totals): void {
    this.isOrdered = true;
    this.ticket = token;
    this.notes
      .begin(NOTE.opened, this.hyperepoch, token, true)
      .word(FIELD.token, token)
      .word(FIELD.startNumber, startNumber)
      .word(FIELD.predecessor, predecessor)
      .withCount(FIELD.frame, frame)
      .withTime(FIELD.release, release)
      .withTime(FIELD.firstRelease, firstRelease)
      .withTotals(totals)
      .send();
  }

  close(isWhole: boolean): void {
    if (this.isOrdered && !isWhole) this.notes.begin(NOTE.closed, this.hyperepoch, this.ticket, false).send();
    this.isOrdered = false;
    this.areDone = false;
  }

  stop(startNumber: number, isComplete: boolean, totals: Totals): void {
    const { notes } = this;
    notes.begin(NOTE.stopped, this.hyperepoch, 0, isComplete).word(FIELD.startNumber, startNumber);
    notes.withTotals(totals).send();
  }

  /** False if the frame in flight cannot end. */
  hear(note: Note): boolean {
    if (note.kind === NOTE.available) {
      this.areAvailable = note.flag;
      return note.flag || this.areDone;
    }
    if (!this.isOrdered || note.words[FIELD.ticket] !== this.ticket) return true;
    this.areDone = note.flag;
    this.end.load(note.words, FIELD.end);
    this.workEnd.load(note.words, FIELD.workEnd);
    this.firstRun.load(note.words, FIELD.firstRun);
    return note.flag;
  }
}
