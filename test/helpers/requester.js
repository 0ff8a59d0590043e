import { Message, Reader, Ring, Sender } from 'stm-runtime/nvs';
import { until } from './processes.js';

/** A plain NVS requester. It knows only the rings, unless it is given a bell to ring. */
export class Requester {
  message = new Message();
  tag = 0xfffffff0;

  constructor(requests, responses, ring = () => {}) {
    this.sender = new Sender(requests);
    this.reader = new Reader(responses);
    this.ring = ring;
  }

  static inFolder(folder) {
    return new Requester(Ring.open(`${folder}/request`), Ring.open(`${folder}/response`));
  }

  /** `change` may alter the bytes before they go. */
  send(request, change) {
    this.tag = (this.tag + 1) >>> 0;
    this.message.setRequest({ sequenceTag: this.tag, ...request });
    change?.(this.message.bytes);
    const sent = this.sender.send(this.message);
    this.ring();
    return sent;
  }

  async receive() {
    await until(() => this.reader.receive(this.message), 'a response');
    return this.message.getResponse();
  }

  switchTo(domainId) {
    this.send({ type: 'switchDomain', domainId });
    return this.receive();
  }
}
