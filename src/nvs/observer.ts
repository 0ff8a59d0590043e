import { MESSAGE_WORDS, RING } from './layout.js';
import type { Message } from './message.js';
import type { Ring } from './ring.js';

/** Follows a ring from the sender's present position, and writes nothing to it. The sender may overtake it. */
export class Observer {
  private index = 0;
  private revolutions = 0;
  private senderIndex = 0;
  private senderRevolutions = 0;
  private lostMessages = 0;

  constructor(private readonly ring: Ring) {
    this.unread();
    this.jumpToSender();
  }

  /** How many messages it has missed in overruns. */
  get lost(): number {
    return this.lostMessages;
  }

  /**
   * Copies the next message into `message`. After an overrun the message is worthless, the loss is added to `lost`,
   * and the observer goes on from the sender's position. Throws `STM_ERROR_INVALID_STATE` if the ring is damaged.
   */
  receive(message: Message): 'message' | 'empty' | 'overrun' {
    const { words, entries } = this.ring;
    let unread = this.unread();
    if (unread === 0) return 'empty';
    // At exactly `entries` the sender may already be writing this slot.
    if (unread < entries) {
      const slot = RING.messages + this.index * MESSAGE_WORDS;
      // Atomic loads, so that the second look at the sender cannot come before them.
      for (let i = 0; i < MESSAGE_WORDS; i++) message.words[i] = Atomics.load(words, slot + i);
      unread = this.unread();
    }
    if (unread >= entries) {
      this.lostMessages += unread;
      this.jumpToSender();
      return 'overrun';
    }
    this.index = (this.index + 1) % entries;
    if (this.index === 0) this.revolutions = (this.revolutions + 1) | 0;
    return 'message';
  }

  private unread(): number {
    const { words, entries } = this.ring;
    do {
      this.senderRevolutions = Atomics.load(words, RING.revolutions);
      this.senderIndex = this.ring.loadPut();
    } while (this.senderRevolutions !== Atomics.load(words, RING.revolutions));
    const unread = ((this.senderRevolutions - this.revolutions) >>> 0) * entries + this.senderIndex - this.index;
    return unread < 0 ? unread + entries * 2 ** 32 : unread;
  }

  private jumpToSender(): void {
    this.index = this.senderIndex;
    this.revolutions = this.senderRevolutions;
  }
}
