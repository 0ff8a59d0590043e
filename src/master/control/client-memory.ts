import { setTimeout as delay } from 'node:timers/promises';
import { StmError } from '../../base/errors.js';
import { NVS_VERSION } from '../../nvs/layout.js';
import { Message } from '../../nvs/message.js';
import { Reader, Sender } from '../../nvs/ring.js';
import { closeFd } from '../../os/libc.js';
import { createSharedFile, Mapping } from '../../os/memory.js';
import type { Doorbell } from '../../protocol/board.js';
import { Channel } from '../../protocol/channel.js';
import { channelBytes } from '../../protocol/layout.js';

const HANDSHAKE_POLLS = 5000;

/** The channels of one client. Each process that joins gets new ones, so that one that was dropped can spoil nothing. */
export class ClientMemory {
  readonly fd: number;
  readonly channels: Channel[];
  private readonly mapping: Mapping;
  private closed = false;

  constructor(threads: number, traceBytes: number) {
    const bytes = threads * channelBytes(traceBytes);
    this.fd = createSharedFile(bytes);
    this.mapping = new Mapping(this.fd, bytes);
    this.channels = Array.from({ length: threads }, (_, index) => new Channel(this.mapping.buffer, index, traceBytes));
    for (const { responses } of this.channels) responses.turnFlowControlOff();
  }

  /** GET_CAPS_INFO on every channel. Rejects unless each answers with our major version. */
  async shakeHands(name: string, bells: readonly Doorbell[]): Promise<void> {
    await Promise.all(this.channels.map((channel, index) => this.shakeHandsOn(channel, bells[index], name)));
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.mapping.close();
    closeFd(this.fd);
  }

  private async shakeHandsOn({ requests, responses }: Channel, bell: Doorbell, name: string): Promise<void> {
    const reader = new Reader(responses);
    const message = new Message().setRequest({ type: 'getCapsInfo', sequenceTag: 0, version: NVS_VERSION });
    new Sender(requests).send(message);
    bell.ring();
    for (let polls = 0; !reader.receive(message); polls++) {
      if (this.closed || polls === HANDSHAKE_POLLS)
        throw new StmError('STM_ERROR_TIMEOUT', `${name} did not answer GET_CAPS_INFO on its NVS channel`);
      await delay(1);
    }
    const answer = message.getResponse();
    if (answer.type !== 'getCapsInfo')
      throw new StmError('STM_ERROR_CONNECTION', `${name} answered GET_CAPS_INFO with another message`);
    if (answer.compatible && answer.version.major === NVS_VERSION.major) return;
    const [theirs, ours] = [answer.version, NVS_VERSION].map(({ major, minor, patch }) => `${major}.${minor}.${patch}`);
    throw new StmError(
      'STM_ERROR_NOT_SUPPORTED',
      `${name} speaks NVS ${theirs} and the master ${ours}; the major versions must match`,
    );
  }
}
