// Frame path: the master's end of one NVS pair. Announcing and reading answers allocate nothing.
import { messageOf } from '../../base/errors.js';
import { MESSAGE, SWITCH_REQUEST, SWITCH_RESPONSE, SWITCH_STATUS, TYPE } from '../../nvs/layout.js';
import { Message } from '../../nvs/message.js';
import { Reader, Sender } from '../../nvs/ring.js';
import { Instant } from '../../os/clock.js';
import type { LifeSign } from '../../os/life-sign.js';
import type { Doorbell } from '../../protocol/board.js';
import type { Channel } from '../../protocol/channel.js';
import { ANNOUNCEMENT, ANSWER, HISTORY_FRAMES } from '../../protocol/layout.js';

const TWO_TO_32 = 2 ** 32;
const SMALLEST_PAGE_WORDS = 1024;

/** What a part says of one frame. */
export class Answer {
  /** The token of the frame while its answer is awaited, and then 0. */
  awaited = 0;
  switchNs = 0;
  readonly end = new Instant();
  readonly firstRun = new Instant();
}

/** What the master knows of one thread's part in one hyperepoch. */
export class RemotePart {
  /** It was announced the present frame. */
  isInFrame = false;
  private readonly answers = Array.from({ length: HISTORY_FRAMES }, () => new Answer());

  constructor(
    readonly link: Link,
    readonly hyperepoch: number,
    readonly statusAt: number,
  ) {}

  answerTo(token: number): Answer {
    return this.answers[token & (HISTORY_FRAMES - 1)];
  }
}

export interface Announcement {
  release: Instant;
  frame: number;
  token: number;
  startNumber: number;
}

export class Link {
  readonly parts: RemotePart[] = [];
  /** What the client did to its rings, once it has done something that it must not. */
  malformed: string | undefined = undefined;
  readonly life: LifeSign;
  private ends?: { sender: Sender; reader: Reader };
  private readonly message = new Message();

  constructor(
    readonly client: number,
    readonly bell: Doorbell,
    { requests, responses, life }: Channel,
  ) {
    this.life = life;
    // The pacer's mapping of the channel has no pages yet, and needs none of the trace.
    for (const { words } of [requests, responses])
      for (let at = 0; at < words.length; at += SMALLEST_PAGE_WORDS) Atomics.or(words, at, 0);
    try {
      this.ends = { sender: new Sender(requests), reader: new Reader(responses) };
    } catch (error) {
      this.malformed = messageOf(error);
    }
  }

  announce(part: RemotePart, order: number, { release, frame, token, startNumber }: Announcement, now: Instant): void {
    const { message } = this;
    part.answerTo(token).awaited = token;
    message.begin(TYPE.switchDomain, token, now);
    message.words[SWITCH_REQUEST.domainLow] = part.hyperepoch + 1;
    release.store(message.words, ANNOUNCEMENT.release);
    message.words[ANNOUNCEMENT.frameLow] = frame;
    if (frame > 0x7fffffff) message.words[ANNOUNCEMENT.frameHigh] = frame / TWO_TO_32;
    message.words[ANNOUNCEMENT.token] = token;
    message.words[ANNOUNCEMENT.startNumber] = startNumber;
    message.words[ANNOUNCEMENT.order] = order;
    if (!this.ends?.sender.send(message)) this.malformed ??= 'its request ring has no room';
  }

  readAnswers(): void {
    try {
      while (this.malformed === undefined && this.ends?.reader.receive(this.message))
        this.takeAnswer(this.message.words);
    } catch (error) {
      this.malformed = messageOf(error);
    }
  }

  private takeAnswer(words: Int32Array): void {
    const token = words[MESSAGE.tag];
    const isSwitch = words[MESSAGE.type] === TYPE.switchDomain;
    let answer: Answer | undefined;
    for (let i = 0; i < this.parts.length; i++)
      if (this.parts[i].hyperepoch + 1 === words[ANSWER.domain]) answer = this.parts[i].answerTo(token);
    if (isSwitch && (words[SWITCH_RESPONSE.status] & 0xff) !== SWITCH_STATUS.success) {
      this.malformed = `it answered SWITCH_DOMAIN with status ${words[SWITCH_RESPONSE.status] & 0xff}`;
    } else if (!isSwitch || token === 0 || answer?.awaited !== token) {
      this.malformed = `its response ring holds a message of type ${words[MESSAGE.type] >>> 0} that answers no request`;
    } else {
      const low = words[SWITCH_RESPONSE.switchNsLow];
      const high = words[SWITCH_RESPONSE.switchNsHigh];
      answer.awaited = 0;
      answer.switchNs = high === 0 && low >= 0 ? low : (high & 0xffff) * TWO_TO_32 + (low >>> 0);
      answer.end.load(words, ANSWER.end);
      answer.firstRun.load(words, ANSWER.firstRun);
    }
  }
}
