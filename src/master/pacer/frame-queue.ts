// Frame path: the frames that are announced to a hyperepoch's parts ahead of their time. Nothing here allocates.
import { Instant } from '../../os/clock.js';
import type { Gate } from '../../protocol/gate.js';
import { nextToken, ORDER } from '../../protocol/layout.js';
import type { Announcement, RemotePart } from './link.js';

/** Its fields describe the frame that is to be announced next. */
export class FrameQueue implements Announcement {
  /** The parts of the clients that are attached. */
  parts: RemotePart[] = [];
  readonly release = new Instant();
  frame = 0;
  token: number;
  startNumber = 0;
  /** How many frames are announced beyond the one that the master is at. */
  length = 0;
  private lastToken = 0;
  /** The last token that the clients may open, or 0 if they have yet to hear of any. */
  private allowed = 0;

  constructor(
    private readonly gate: Gate,
    private readonly periodNs: number,
    tokenBefore: number,
  ) {
    this.token = nextToken(tokenBefore);
  }

  /** Announces a frame that replaces all that are queued. */
  restart(frame: number, release: Instant, now: Instant): void {
    this.frame = frame;
    this.release.set(release);
    this.length = 0;
    this.allowed = 0;
    this.send(ORDER.first, now);
  }

  add(now: Instant): void {
    this.length++;
    this.send(ORDER.next, now);
  }

  /** Lets the clients open what has been added. Only parts that may have run out of frames are woken for that. */
  publish(lowWater: number): void {
    const { allowed, lastToken } = this;
    if (allowed === lastToken) return;
    const mayBeIdle = allowed === 0 || this.gate.token === allowed;
    this.gate.allow(lastToken, lowWater);
    this.allowed = lastToken;
    if (mayBeIdle) this.ringParts();
  }

  cancel(now: Instant): void {
    if (this.length === 0) return;
    this.length = 0;
    this.send(ORDER.cancel, now);
    this.ringParts();
  }

  ringParts(): void {
    for (let i = 0; i < this.parts.length; i++) this.parts[i].link.bell.ring();
  }

  private send(order: number, now: Instant): void {
    for (let i = 0; i < this.parts.length; i++) this.parts[i].link.announce(this.parts[i], order, this, now);
    this.lastToken = this.token;
    this.token = nextToken(this.token);
    this.frame++;
    this.release.add(this.periodNs);
  }
}
