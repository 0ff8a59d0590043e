// Frame path: taking and answering SWITCH_DOMAIN allocates nothing.
import type { Instant } from '../os/clock.js';
import { MESSAGE, NVS_VERSION, TYPE, UNHANDLED_MESSAGE } from './layout.js';
import { Message } from './message.js';
import { Reader, type Ring, Sender } from './ring.js';

/** What every NVS scheduler has in common: it answers the handshake and unknown types, and hands on the switches. */
export class SchedulerEnd {
  /** The SWITCH_DOMAIN request that `nextSwitch` found. */
  readonly request = new Message();
  /** For an answer with more in it than `answerSwitch` puts there. */
  readonly response = new Message();
  private readonly reader: Reader;
  private readonly sender: Sender;

  constructor(requests: Ring, responses: Ring) {
    this.sender = new Sender(responses);
    this.reader = new Reader(requests);
  }

  nextSwitch(): boolean {
    while (this.reader.receive(this.request)) {
      if (this.request.words[MESSAGE.type] === TYPE.switchDomain) return true;
      this.answerOther();
    }
    return false;
  }

  answerSwitch(tag: number, time: Instant, status: number, switchNs: number): void {
    this.sender.send(this.response.setSwitchResponse(tag, time, status, switchNs));
  }

  sendResponse(): void {
    this.sender.send(this.response);
  }

  close(): void {
    this.reader.close();
  }

  private answerOther(): void {
    const request = this.request.getRequest();
    const { sequenceTag } = request;
    this.response.setResponse(
      request.type === 'getCapsInfo'
        ? {
            type: 'getCapsInfo',
            sequenceTag,
            version: NVS_VERSION,
            compatible: request.version.major === NVS_VERSION.major,
          }
        : { type: 'error', sequenceTag, errorCode: UNHANDLED_MESSAGE },
    );
    this.sender.send(this.response);
  }
}
