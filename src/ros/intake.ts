// Puts the messages of one topic into its output, be they from the network or from a bag.
import { plural } from '../base/words.js';
import type { DataType } from '../data/data-type.js';
import type { Output } from '../ports/ends.js';
import { BadMessage, MessageCodec } from './cdr.js';

/** So that a flood cannot keep a frame from ending. */
const MOST_EACH_FRAME = 1000;

export class Intake {
  private readonly codec: MessageCodec;
  private dropped = 0;

  /** @param topic With `takesLatest`, nobody has a use for a message that a later one has overtaken. */
  constructor(
    private readonly topic: { name: string; takesLatest: boolean },
    type: DataType,
    private readonly output: Output,
    private readonly warn: (message: string) => void,
  ) {
    this.codec = new MessageCodec(type);
  }

  /** Once in each frame. `next` gives the oldest message that waits. */
  fill(next: () => Uint8Array | undefined): void {
    let isFilled = false;
    for (let i = 0; i < MOST_EACH_FRAME && (!isFilled || this.topic.takesLatest); i++) {
      const bytes = next();
      if (!bytes) break;
      isFilled = this.decode(bytes) || isFilled;
    }
    if (!isFilled) this.output.skip();
  }

  close(): void {
    if (this.dropped > 0) this.warn(`${this.topic.name}: ${plural(this.dropped, 'message')} dropped in all`);
  }

  private decode(bytes: Uint8Array): boolean {
    try {
      this.codec.decode(bytes, this.output.data);
      return true;
    } catch (error) {
      if (!(error instanceof BadMessage)) throw error;
      if (this.dropped++ === 0)
        this.warn(`${this.topic.name}: a message was dropped, since ${error.message}; further ones are only counted`);
      return false;
    }
  }
}
